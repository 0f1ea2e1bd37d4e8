// The pixels that the texture or the embedding of one image sees. See Note [Texture].
//
// The lanes hold neighbouring pixels of one row: a strip. Only the strips that meet the region are
// listed, and so computed.
#pragma once

#include "cpu/simd/scratch-inl.h"
#include "cpu/texture/canvas-inl.h"

namespace psept::cpu {
namespace {

template <class T, class L = Widest<T>>
PSEPT_INLINE typename L::Vector root(typename L::Vector v) {
  return L::sqrt(v, typename L::Indices{});
}

/// A sum over many strips, in float64 so that a large region loses no digits.
template <class T>
struct Total {
  using L = Widest<T>;

  PSEPT_INLINE void add(typename L::Vector v) {
    for (int lane = 0; lane < L::kSize; ++lane) {
      lanes[lane] += v[lane];
    }
  }

  double value() const {
    return std::accumulate(lanes, lanes + L::kSize, 0.0);
  }

  double lanes[L::kSize] = {};
};

template <class T>
class Region {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  struct Strip {
    int32_t row;
    int32_t col;
    int64_t place; // On the canvas.
  };

  /// What each strip keeps, for all scales.
  struct Weights {
    Vector pool; // Zero outside the region. The others below include it.
    Vector tone; // Until texture's levels are pooled, this holds the pixels' share in the region.
    Vector tone_squared;
    Vector cosine;
  };

  struct ScratchMap : ScratchParts {
    ScratchMap(const TextureJob<T>& job, int64_t layers)
        : ScratchParts(),
          most_strips(job.disk.height * ceil_div(job.disk.width, L::kSize)),
          layer(take(layers * Canvas<T>(job).size())),
          spare(take(Canvas<T>(job).size())),
          weights(take(most_strips * int64_t{sizeof(Weights) / sizeof(T)})),
          strips(take(most_strips * int64_t{sizeof(Strip) / sizeof(T)})) {}

    int64_t most_strips;
    int64_t layer;
    int64_t spare;
    int64_t weights;
    int64_t strips;
  };

  Region(const TextureJob<T>& job, const ScratchMap& map, std::byte* scratch)
      : job_(job), canvas_(job) {
    T* const base = reinterpret_cast<T*>(scratch);
    layer_ = base + map.layer;
    spare_ = base + map.spare;
    weights_ = reinterpret_cast<Weights*>(base + map.weights);
    strips_ = reinterpret_cast<Strip*>(base + map.strips);
    std::fill(base + map.layer, base + map.weights, T(0));
    list_strips();
  }

  /// The number of strips.
  int64_t count() const {
    return count_;
  }

  /// The sum of their `pool` weights.
  double area() const {
    return area_;
  }

  /// Where a strip's pixels are in a layer of the canvas.
  PSEPT_INLINE T* canvas(int64_t strip, int64_t layer) const {
    return layer_ + layer * canvas_.size() + strips_[strip].place;
  }

  int64_t pitch() const {
    return canvas_.pitch();
  }

  PSEPT_INLINE Weights* weights(int64_t strip) const {
    return weights_ + strip;
  }

  /// Puts a standardised channel in the layer of its number, and writes its mean and contrast.
  /// Returns false if it is blank.
  [[gnu::noinline]] bool standardise(int64_t channel, T* out) const {
    read(job_.image, channel);
    const auto share = T(1 / area_);
    Total<T> rough;
    Vector peaks{};
    for (int64_t i = 0; i < count_; ++i) {
      const Vector value = pixels(i);
      const Vector size = value < 0 ? -value : value;
      peaks = size > peaks ? size : peaks;
      rough.add(weights_[i].pool * share * value);
    }
    // Counting from a rough mean keeps a faint texture's digits, and dividing by the peak keeps its
    // squares in range.
    const auto origin = T(rough.value());
    T peak = 0;
    for (int lane = 0; lane < L::kSize; ++lane) {
      peak = std::max<T>(peak, peaks[lane]);
    }
    if (peak == 0 && origin == 0) { // A NaN is never the peak, but it does spoil the origin.
      return false;
    }
    Total<T> sum;
    Total<T> squares;
    for (int64_t i = 0; i < count_; ++i) {
      const Vector value = (pixels(i) - origin) / peak;
      L::store(canvas(i, channel), value);
      sum.add(weights_[i].pool * value);
      squares.add(weights_[i].pool * value * value);
    }
    const double rest = sum.value() / area_;
    const double mean = double(origin) / peak + rest;
    const double least = texture::kLeastContrast * mean;
    const double contrast = std::sqrt(squares.value() / area_ - rest * rest + least * least);
    for (int64_t i = 0; i < count_; ++i) {
      T* const at = canvas(i, channel);
      L::store(at, weights_[i].tone * ((L::load(at) - T(rest)) * T(1 / contrast)));
    }
    out[0] = T(mean * peak);
    out[1] = T(contrast * peak);
    return true;
  }

  /// Smooths one layer, which is at the previous scale, into another or into itself.
  void smooth(int64_t scale, int64_t from, int64_t to) const {
    canvas_.smooth(scale, layer_ + from * canvas_.size(), spare_, layer_ + to * canvas_.size());
  }

  /// Where pixels lie. x + iy is their direction from the centre, which fades to zero there.
  struct Place {
    Vector rho_squared;
    Vector x;
    Vector y;
  };

  PSEPT_INLINE Place place_of(int64_t strip) const {
    Vector x;
    Vector y;
    locate(strips_[strip], x, y);
    const Vector r_squared = x * x + y * y;
    const Vector inverse = 1 / root<T>(r_squared + 1);
    return {rho_squared(r_squared), x * inverse, y * inverse};
  }

  /// Writes what a level is multiplied by, times the strip's `pool` weight.
  PSEPT_INLINE void write_basis(int64_t strip, Vector* basis) const {
    const Place place = place_of(strip);
    const Vector pool = weights_[strip].pool;
    *basis++ = pool;
    for (const Vector& cosine : texture::cosines<T>(place.rho_squared)) {
      *basis++ = pool * cosine;
    }
    for (const Vector& part : texture::powers<Vector>(place.x, place.y)) {
      *basis++ = pool * part;
    }
  }

 private:
  /// Counts from `first` along the lanes.
  PSEPT_INLINE static Vector ramp(T first) {
    Vector steps;
    for (int lane = 0; lane < L::kSize; ++lane) {
      steps[lane] = T(lane);
    }
    return first + steps;
  }

  /// How far a strip's pixels lie to the right of the centre, and below it.
  PSEPT_INLINE void locate(Strip strip, Vector& x, Vector& y) const {
    x = ramp(T(strip.col - job_.disk.col));
    y = L::repeat(T(strip.row - job_.disk.row));
  }

  PSEPT_INLINE Vector rho_squared(Vector r_squared) const {
    const Vector value = r_squared * inverse_square_;
    return value < 1 ? value : L::repeat(1);
  }

  void read(const Group<T>& planes, int64_t index) const {
    const Size size = {job_.disk.height, job_.disk.width};
    planes.read(planes, index, job_.corner, size, spare_ + canvas_.at(0, 0), canvas_.pitch());
  }

  /// The columns of a row that the region may reach. A mask must be in `spare_`.
  std::pair<int64_t, int64_t> span_of(int64_t row) const {
    const Placement& disk = job_.disk;
    if (job_.mask.count == 0) {
      const double y = double(row) - disk.row;
      const double half = std::sqrt(std::max(disk.radius * disk.radius - y * y, 0.0));
      return {
          std::max<int64_t>(floor_to<int64_t>(disk.col - half) + 1, 0),
          std::min(floor_to<int64_t>(disk.col + half) + 1, disk.width)};
    }
    const T* const mask = spare_ + canvas_.at(row, 0);
    int64_t first = 0;
    int64_t end = disk.width;
    for (; first < end && mask[first] == 0; ++first) {
    }
    for (; first < end && mask[end - 1] == 0; --end) {
    }
    return {first, end};
  }

  /// Lists the strips, with their `pool` weights and their shares.
  [[gnu::noinline]] void list_strips() {
    if (job_.mask.count > 0) {
      read(job_.mask, 0);
    }
    Total<T> area;
    for (int64_t row = 0; row < job_.disk.height; ++row) {
      const auto [first, end] = span_of(row);
      for (int64_t col = first; col < end; col += L::kSize, ++count_) {
        strips_[count_] = {int32_t(row), int32_t(col), canvas_.at(row, col)};
        Weights& weights = weights_[count_];
        if (job_.mask.count > 0) {
          weights.pool = weights.tone = L::load(spare_ + strips_[count_].place);
        } else {
          Vector x;
          Vector y;
          locate(strips_[count_], x, y);
          const Vector r_squared = x * x + y * y;
          Vector depth = T(job_.disk.radius) - root<T>(r_squared);
          depth = depth < T(texture::kEdgeWidth) ? depth : L::repeat(T(texture::kEdgeWidth));
          depth =
              ((depth > T(texture::kRimTolerance<T> * job_.disk.radius)) & (ramp(0) < T(end - col)))
              ? depth
              : Vector{};
          texture::depth_to_share<T>(depth);
          weights.tone = depth;
          weights.pool = weights.tone * (1 - rho_squared(r_squared));
        }
        area.add(weights.pool);
      }
    }
    area_ = area.value();
  }

  /// The pixels of a strip, with zeros outside the region, where they may be NaN.
  PSEPT_INLINE Vector pixels(int64_t strip) const {
    return weights_[strip].tone > 0 ? L::load(spare_ + strips_[strip].place) : Vector{};
  }

  const TextureJob<T>& job_;
  Canvas<T> canvas_;
  T inverse_square_ = T(1 / (job_.disk.radius * job_.disk.radius));
  T* layer_;
  T* spare_; // It takes the mask and the pixels first, and then serves the smoothing.
  Weights* weights_;
  Strip* strips_;
  int64_t count_ = 0;
  double area_ = 0;
};

} // namespace
} // namespace psept::cpu
