#include "plan/bands.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "plan/quadrant.h"
#include "plan/taps.h"

namespace psept {
namespace {

/// A tap on or below the diagonal. Its pixel is counted outward from the axes.
struct FoldedTap {
  int64_t up;
  int64_t right;
  int64_t angle;
  std::array<double, kCopies> weights; // For each of the four sums.
};

/// How far the first pixel is from the centre: 0 or 1/2.
double first_distance(const Geometry& geometry) {
  return geometry.row - std::floor(geometry.row);
}

template <int Support>
std::vector<FoldedTap> ring_taps(
    const Geometry& g, const Quadrant& quadrant, int64_t ring, double ring_weight) {
  const double start = first_distance(g);
  const auto folded = [&](int64_t pixel) { return std::max(pixel, -pixel - int64_t(2 * start)); };
  std::vector<FoldedTap> taps;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    const auto offset = g.radius * g.rho(ring) * quadrant.directions[angle];
    const AxisTaps<Support> rows(offset.imag() - start);
    const AxisTaps<Support> cols(offset.real() - start);
    for (int i = 0; i < Support * Support; ++i) {
      const int64_t up = rows.first + i / Support;
      const int64_t right = cols.first + i % Support;
      const double weight = rows.weight[i / Support] * cols.weight[i % Support];
      if (weight != 0 && folded(up) <= folded(right)) {
        const auto weights = fold_weight(ring_weight * weight, up < 0, right < 0);
        taps.push_back({folded(up), folded(right), angle, weights});
      }
    }
  }
  return taps;
}

using TapsByRing = std::vector<std::vector<FoldedTap>>;

/// The slot of each pixel of the quadrant that a tap or its twin reads.
class Slots {
 public:
  explicit Slots(const TapsByRing& rings) {
    for (const auto& ring : rings) {
      for (const FoldedTap& tap : ring) {
        side = std::max(side, tap.right + 1);
      }
    }
    slots_.assign(side * side, kUnread);
    std::vector<std::pair<int64_t, int64_t>> octant;
    std::vector<std::pair<int64_t, int64_t>> readers(side * side); // The first ring and the last.
    for (int64_t ring = 0; ring < std::ssize(rings); ++ring) {
      for (const FoldedTap& tap : rings[ring]) {
        const int64_t cell = tap.up * side + tap.right;
        if (std::exchange(slots_[cell], 0) == kUnread) {
          octant.emplace_back(tap.up, tap.right);
          readers[cell].first = ring;
        }
        readers[cell].second = ring;
      }
    }
    // This leaves fewer unread pixels inside the bands than sorting by distance does.
    std::ranges::sort(octant, {}, [&](auto pixel) {
      const auto [first, last] = readers[pixel.first * side + pixel.second];
      return std::tuple(first + last, first, pixel);
    });
    for (const auto& [up, right] : octant) {
      slots_[right * side + up] = int32_t(2 * pairs + 1);
      slots_[up * side + right] = int32_t(2 * pairs++);
    }
  }

  bool is_read(int64_t up, int64_t right) const {
    return right >= 0 && at(up, right) != kUnread;
  }

  int32_t at(int64_t up, int64_t right) const {
    return slots_[up * side + right];
  }

  int64_t side = 0;
  int64_t pairs = 0;

 private:
  static constexpr int32_t kUnread = -1;
  std::vector<int32_t> slots_;
};

/// Fits the block around the quadrant, and leads each of its cells to a slot.
template <class T>
void place_block(Bands<T>& plan, const Slots& slots) {
  const Geometry& g = plan.geometry;
  Block& block = plan.block;
  block.height = slots.side;
  block.width = 4 * ceil_div<int64_t>(slots.side, 4);
  const int64_t spare = block.width - slots.side; // Toward the centre, and so inside the image.
  for (int copy = 0; copy < kCopies; ++copy) {
    block.windows[copy] = {
        int64_t(is_below(copy) ? std::ceil(g.row) : std::floor(g.row) + 1 - double(slots.side)),
        is_left(copy) ? int64_t(std::floor(g.col)) + 1 - slots.side
                      : int64_t(std::ceil(g.col)) - spare};
  }
  for (int64_t up = slots.side - 1; up >= 0; --up) {
    Columns& used = block.used.emplace_back();
    for (int64_t col = 0; col < block.width; ++col) {
      const bool is_read = slots.is_read(up, col - spare);
      plan.slots.push_back(is_read ? slots.at(up, col - spare) : int32_t(2 * slots.pairs));
      plan.sides.push_back(up > col - spare ? -1 : 1);
      used.end = is_read ? col / 4 * 4 + 4 : used.end;
    }
    if (slots.is_read(up, up)) {
      plan.empty_slots.push_back(slots.at(up, up) + 1);
    }
  }
}

Band band_of(const std::vector<FoldedTap>& taps, const Slots& slots) {
  int64_t first = slots.pairs;
  int64_t last = 0;
  for (const FoldedTap& tap : taps) {
    const int64_t pair = slots.at(tap.up, tap.right) / 2;
    first = std::min(first, pair);
    last = std::max(last, pair);
  }
  return {first, last + 1 - first};
}

/// Appends the table of one series, for all rings.
template <class T>
void add_series(
    Bands<T>& plan,
    const Series& series,
    const Quadrant& quadrant,
    const TapsByRing& taps,
    const Slots& slots) {
  const int64_t length = series.length(plan.orders.m_max);
  std::vector<std::complex<double>> waves;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    for (int64_t i = 0; i < length; ++i) {
      waves.push_back(quadrant.harmonic(series.first_m + i * series.step, angle));
    }
  }
  const int64_t first_sum = series.first_m % 2 * 2;
  for (int64_t ring = 0; ring < plan.geometry.n_radial; ++ring) {
    const Band band = plan.rings[ring];
    std::vector<double> table(band.count * 2 * length);
    for (const FoldedTap& tap : taps[ring]) {
      const int64_t row = (slots.at(tap.up, tap.right) / 2 - band.first) * 2 * length;
      for (int64_t i = 0; i < length; ++i) {
        const auto wave = waves[tap.angle * length + i];
        table[row + 2 * i] += tap.weights[first_sum] * wave.real();
        table[row + 2 * i + 1] += tap.weights[first_sum + 1] * wave.imag();
      }
    }
    plan.angular.insert(plan.angular.end(), table.begin(), table.end());
  }
}

/// Lists the samples of the outer rings that gain from Note [Sampled bands].
template <class T>
void add_samples(Bands<T>& plan, const TapsByRing& taps, const Slots& slots) {
  BandSamples<T>& samples = plan.samples;
  const auto gains = [&](int64_t ring) {
    // Costs are in cycles. A sample takes 13 to interpolate, and a product no fewer than 4.
    const int64_t per_sample = 13 + std::max<int64_t>(2 * samples.cosines - 1, 8);
    const int64_t per_pair = 2 * kSeries[2].length(plan.orders.m_max);
    const int64_t count = taps[ring].empty() ? 0 : taps[ring].back().angle + 1;
    return plan.geometry.interpolation == Interpolation::bilinear && count > 0 &&
        count <= std::ssize(samples.tangents) &&
        count * per_sample < plan.rings[ring].count * per_pair;
  };
  int64_t ring = plan.geometry.n_radial;
  while (ring > 0 && gains(ring - 1)) {
    --ring;
  }
  for (; ring < plan.geometry.n_radial; ++ring) {
    const int64_t first = std::ssize(samples.taps);
    samples.counts.push_back(taps[ring].back().angle + 1);
    samples.taps.resize(first + samples.counts.back());
    std::vector<int> filled(samples.counts.back());
    for (const FoldedTap& tap : taps[ring]) {
      SampleTaps<T>& sample = samples.taps[first + tap.angle];
      const int i = filled[tap.angle]++;
      sample.slots[i] = slots.at(tap.up, tap.right);
      sample.weights[i][0] = T(tap.weights[2]);
      sample.weights[i][1] = T(tap.weights[3]);
    }
  }
}

} // namespace

bool uses_bands(const Analysis& analysis) {
  // Slots are written out of order, so they must stay in the cache, and so should the table.
  constexpr double kMaxRadius = 64;
  constexpr double kMaxTableEntries = 1 << 17;
  constexpr int64_t kMaxSamples = 1 << 16; // All their taps are held while the plan is built.
  // The tiled kernel merges its inner rings, which saves about this much.
  constexpr double kTiledShare = 0.8;
  const Geometry& g = analysis.geometry;
  const double support = g.interpolation == Interpolation::bilinear ? 2 : 4;
  const auto order = double(analysis.orders.m_max);
  // These are for the average ring, and costs are in multiply-adds.
  const double pairs = support * (g.radius + 1) / 2;
  const double cost = pairs * (3 * order + 1);
  const double tiled_cost = double(g.n_angular) * (order / 2 + 1 + support * support);
  // At order 0 there may be just one coefficient, and the kernel writes two at a time.
  return has_twins(g) && order > 0 && g.radius <= kMaxRadius && g.samples() <= kMaxSamples &&
      cost <= kTiledShare * tiled_cost &&
      double(g.n_radial) * pairs * (2 * order + 1) <= kMaxTableEntries;
}

template <class T>
Bands<T>::Bands(const Analysis& analysis)
    : geometry(analysis.geometry),
      orders(analysis.orders),
      samples(Quadrant(geometry.n_angular), orders.m_max),
      cosines(geometry, orders) {
  const Quadrant quadrant(geometry.n_angular);
  const auto weights = ring_weights(geometry, analysis.weighting);
  TapsByRing taps;
  for (int64_t ring = 0; ring < geometry.n_radial; ++ring) {
    taps.push_back(with_support(geometry.interpolation, [&](auto support) {
      return ring_taps<support>(geometry, quadrant, ring, weights[ring]);
    }));
  }
  const Slots sorted(taps);
  pairs = sorted.pairs;
  place_block(*this, sorted);
  for (const auto& ring : taps) {
    rings.push_back(band_of(ring, sorted));
    pairs_before.push_back(pairs_before.back() + rings.back().count);
  }
  for (const Series& series : kSeries) {
    add_series(*this, series, quadrant, taps, sorted);
  }
  add_samples(*this, taps, sorted);
}

template <class T>
int64_t Bands<T>::nbytes() const {
  return int64_t(
      (slots.capacity() + empty_slots.capacity()) * sizeof(int32_t) +
      block.used.capacity() * sizeof(Columns) + rings.capacity() * sizeof(Band) +
      pairs_before.capacity() * sizeof(int64_t) +
      (sides.capacity() + angular.capacity()) * sizeof(T) + samples.nbytes() + cosines.nbytes());
}

template struct Bands<float>;
template struct Bands<double>;

} // namespace psept
