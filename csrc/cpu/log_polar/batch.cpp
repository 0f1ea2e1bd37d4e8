#include "cpu/log_polar/batch.h"

#include <span>

#include "math/basis.h"
#include "math/taps.h"
#include "plan/bytes.h"
#include "plan/cache.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

/// The pixels that each cell of one ring reads, and their weights.
template <class T>
class RingOfCells {
 public:
  struct Tap {
    uint32_t pixel;
    T weight;
  };

  /// Adds up the taps of all the samples in a cell, on the box of pixels that holds them.
  template <int Support>
  void add_cell(
      const Geometry& g,
      const double* directions,
      const LogPolar::Weights& rings,
      const LogPolar::Weights& angles) {
    const auto span = [&](double center, double sign, const double* parts, int64_t length) {
      double least = std::numeric_limits<double>::infinity();
      double most = -least;
      for (const auto& [angle, share] : angles) {
        for (const int64_t ring : {rings.front().first, rings.back().first}) {
          least = std::min(least, sign * g.radius * g.rho(ring) * parts[angle]);
          most = std::max(most, sign * g.radius * g.rho(ring) * parts[angle]);
        }
      }
      return pixels_within(center + (least + most) / 2, (most - least + Support + 1) / 2, length);
    };
    const double* const sines = directions + g.n_angular;
    const Interval rows = span(g.row, -1, sines, g.height);
    const Interval columns = span(g.col, 1, directions, g.width);
    const Placement box{rows.length, columns.length, 0, 0, 0};
    std::vector<double> sums(box.pixels());
    for (const auto& [ring, ring_share] : rings) {
      const double r = g.radius * g.rho(ring);
      for (const auto& [angle, angle_share] : angles) {
        const AxisTaps<Support> down(g.row - r * sines[angle]);
        const AxisTaps<Support> across(g.col + r * directions[angle]);
        for (int i = 0; i < Support; ++i) {
          for (int j = 0; j < Support; ++j) {
            const int64_t row = down.first + i - rows.first;
            const int64_t col = across.first + j - columns.first;
            if (box.contains(row, col)) {
              sums[row * box.width + col] +=
                  ring_share * angle_share * down.weight[i] * across.weight[j];
            }
          }
        }
      }
    }
    for (int64_t row = 0; row < box.height; ++row) {
      for (int64_t col = 0; col < box.width; ++col) {
        if (const double sum = sums[row * box.width + col]; sum != 0) {
          taps_.push_back({uint32_t((rows.first + row) * g.width + columns.first + col), T(sum)});
        }
      }
    }
    starts_.push_back(taps_.size());
  }

  std::span<const Tap> operator[](int64_t angle) const {
    return {taps_.data() + starts_[angle], taps_.data() + starts_[angle + 1]};
  }

  int64_t nbytes() const {
    return bytes_of(taps_, starts_);
  }

 private:
  std::vector<Tap> taps_;
  std::vector<size_t> starts_ = {0};
};

template <class T>
class LogPolarPlan {
 public:
  explicit LogPolarPlan(const LogPolar& cells)
      : rings_(cells.rings), angles_(cells.angles), pixels_(cells.fine.pixels()) {
    const Geometry& g = cells.fine;
    const auto directions = direction_table(g.n_angular);
    with_support(g.interpolation, [&](auto support) {
      parallel_for(cells.rings, 32 * g.n_angular, [&](int64_t begin, int64_t end) {
        for (int64_t ring = begin; ring < end; ++ring) {
          const LogPolar::Weights radial = cells.of_ring(ring);
          for (int64_t angle = 0; angle < cells.angles; ++angle) {
            rings_[ring].template add_cell<support>(
                g, directions.data(), radial, cells.of_angle(angle));
          }
        }
      });
    });
  }

  int64_t nbytes() const {
    int64_t total = 0;
    for (const RingOfCells<T>& ring : rings_) {
      total += ring.nbytes();
    }
    return total;
  }

  void forward(int64_t planes, const T* in, T* out) const {
    const int64_t rings = std::ssize(rings_);
    parallel_for(planes * rings, nbytes() / 4 / rings, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        const T* const plane = in + i / rings * pixels_;
        const RingOfCells<T>& ring = rings_[i % rings];
        for (int64_t angle = 0; angle < angles_; ++angle) {
          double sum = 0;
          for (const auto [pixel, weight] : ring[angle]) {
            sum += weight * plane[pixel];
          }
          out[i * angles_ + angle] = std::isfinite(sum) ? T(sum) : T(NAN);
        }
      }
    });
  }

  /// A plane belongs to one thread, which adds in a fixed order.
  void adjoint(int64_t planes, const T* in, T* out) const {
    parallel_for(planes, nbytes() / 4, [&](int64_t begin, int64_t end) {
      std::fill(out + begin * pixels_, out + end * pixels_, T(0));
      const T* grad = in + begin * std::ssize(rings_) * angles_;
      for (T* plane = out + begin * pixels_; plane < out + end * pixels_; plane += pixels_) {
        for (const RingOfCells<T>& ring : rings_) {
          for (int64_t angle = 0; angle < angles_; ++angle, ++grad) {
            for (const auto [pixel, weight] : ring[angle]) {
              plane[pixel] += weight * *grad;
            }
          }
        }
      }
    });
  }

 private:
  std::vector<RingOfCells<T>> rings_;
  int64_t angles_;
  int64_t pixels_;
};

} // namespace

template <class T>
void log_polar_planes(
    const LogPolar& cells, Direction direction, int64_t planes, const T* in, T* out) {
  const Key key("log polar", cells.fine, cells.rings, cells.angles, cells.inner_radius, sizeof(T));
  const auto plan = cached(key, [&] { return LogPolarPlan<T>(cells); });
  direction == Direction::forward ? plan->forward(planes, in, out) : plan->adjoint(planes, in, out);
}

template void log_polar_planes(const LogPolar&, Direction, int64_t, const float*, float*);
template void log_polar_planes(const LogPolar&, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
