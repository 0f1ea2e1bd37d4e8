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
    uint16_t row;
    uint16_t col;
    int32_t lanes; // Those that lie in the box.
    int64_t place; // On the canvas.
  };

  /// What each strip keeps, for all scales.
  struct Weights {
    Vector share; // How much of each pixel is in the region.
    Vector pool; // The weights of its means, before they are divided by the area.
    Vector tone; // This and cos(pi rho) are for texture alone, and come with its levels.
    Vector cosine;
  };

  struct ScratchMap : ScratchParts {
    ScratchMap(const TextureJob<T>& job, int64_t layers)
        : ScratchParts(),
          most_strips(job.disk.height * ceil_div(job.disk.width, L::kSize)),
          layer(take(layers * canvas_of(job).size())),
          spare(take(canvas_of(job).size())),
          weights(take(most_strips * int64_t{sizeof(Weights) / sizeof(T)})),
          strips(take(most_strips * int64_t{sizeof(Strip) / sizeof(T)})) {}

    int64_t most_strips;
    int64_t layer;
    int64_t spare;
    int64_t weights;
    int64_t strips;
  };

  Region(const TextureJob<T>& job, const ScratchMap& map, T* base)
      : job_(job), canvas_(canvas_of(job)) {
    layer_ = base + map.layer;
    spare_ = base + map.spare;
    weights_ = reinterpret_cast<Weights*>(base + map.weights);
    strips_ = reinterpret_cast<Strip*>(base + map.strips);
    for_each_block(map.weights - map.layer, 1 << 18, [&](int64_t begin, int64_t end) {
      std::fill(layer_ + begin, layer_ + end, T(0));
    });
    list_strips();
  }

  const TextureJob<T>& job() const {
    return job_;
  }

  /// The number of strips.
  int64_t count() const {
    return count_;
  }

  /// The sum of their `pool` weights.
  double area() const {
    return area_;
  }

  /// Calls body(begin, end) for blocks of strips. The blocks do not depend on the number of
  /// threads, and so no sum does. Each is short enough to add up in float32.
  void for_each_strips(c10::function_ref<void(int64_t, int64_t)> body) const {
    if (count_ > 0) {
      for_each_block(count_, kStripsPerBlock, body);
    }
  }

  /// The results of such calls.
  template <class Body>
  auto of_blocks(Body body) const {
    std::vector<decltype(body(0, 0))> results(ceil_div(count_, kStripsPerBlock));
    for_each_strips(
        [&](int64_t begin, int64_t end) { results[begin / kStripsPerBlock] = body(begin, end); });
    return results;
  }

  /// As `of_blocks`, for arrays of doubles, which it adds up.
  template <class Body>
  auto sum_blocks(Body body) const {
    decltype(body(0, 0)) total = {};
    for (const auto& part : of_blocks(body)) {
      std::ranges::transform(total, part, total.begin(), std::plus());
    }
    return total;
  }

  PSEPT_INLINE Strip strip(int64_t index) const {
    return strips_[index];
  }

  /// Where a strip's pixels are in a layer of the canvas.
  PSEPT_INLINE T* canvas(int64_t strip, int64_t layer) const {
    return this->layer(layer) + strips_[strip].place;
  }

  int64_t pitch() const {
    return canvas_.pitch();
  }

  PSEPT_INLINE Weights* weights(int64_t strip) const {
    return weights_ + strip;
  }

  /// Makes a channel of the image the one that `pixels` gives, until the next smoothing.
  void read_channel(int64_t channel) const {
    read(job_.image, channel);
  }

  /// The pixels of a strip, with zeros outside the region, where they may be NaN.
  PSEPT_INLINE Vector pixels(int64_t strip) const {
    return weights_[strip].share > 0 ? L::load(spare_ + strips_[strip].place) : Vector{};
  }

  /// Smooths one layer, which is at the previous scale, into another or into itself. All layers
  /// must take a scale before any takes the next.
  void smooth(int64_t scale, int64_t from, int64_t to) const {
    const int64_t after = texture::spread(scale);
    canvas_.smooth(
        scale, after - texture::smoothing(scale).reach, after, layer(from), spare_, layer(to));
  }

  /// The adjoint of `smooth`. It adds to the layer `to`, unless that is `from`, which it spoils.
  void smooth_adjoint(int64_t scale, int64_t from, int64_t to) const {
    const int64_t after = texture::spread(scale);
    canvas_.smooth(
        scale, after, after - texture::smoothing(scale).reach, layer(from), spare_, layer(from));
    if (to != from) {
      std::transform(layer(to), layer(to + 1), layer(from), layer(to), std::plus());
    }
  }

  /// How far a strip's pixels lie to the right of the centre, and below it.
  PSEPT_INLINE void locate(int64_t strip, Vector& x, Vector& y) const {
    x = L::ramp(T(strips_[strip].col - job_.disk.col));
    y = L::repeat(T(strips_[strip].row - job_.disk.row));
  }

  /// How far pixels lie inside the rim, up to the width of its soft edge.
  PSEPT_INLINE Vector depth_at(Vector r) const {
    const Vector depth = T(job_.disk.radius) - r;
    return depth < T(texture::kEdgeWidth) ? depth : L::repeat(T(texture::kEdgeWidth));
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
    locate(strip, x, y);
    const Vector r_squared = x * x + y * y;
    const Vector inverse = 1 / root<T>(r_squared + 1);
    return {rho_squared(r_squared), x * inverse, y * inverse};
  }

 private:
  static constexpr int64_t kStripsPerBlock = 1024;

  static Canvas<T> canvas_of(const TextureJob<T>& job) {
    // The last smoothing reads its own reach past all that it writes. Patches read less.
    const int64_t margin =
        texture::spread(job.scales - 1) + texture::smoothing(job.scales - 1).reach;
    return {{job.disk.height, job.disk.width}, margin};
  }

  T* layer(int64_t index) const {
    return layer_ + index * canvas_.size();
  }

  PSEPT_INLINE Vector rho_squared(Vector r_squared) const {
    const Vector value = r_squared * inverse_square_;
    return value < 1 ? value : L::repeat(1);
  }

  void read(const Group<T>& planes, int64_t index) const {
    canvas_.for_each_rows(job_.disk.height, [&](int64_t begin, int64_t end) {
      planes.read(
          planes, index, {job_.corner.row + begin, job_.corner.col}, {end - begin, job_.disk.width},
          spare_ + canvas_.at(begin, 0), canvas_.pitch());
    });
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

  /// Lists the strips, and weighs their pixels.
  [[gnu::noinline]] void list_strips() {
    if (job_.mask.count > 0) {
      read(job_.mask, 0);
    }
    for (int64_t row = 0; row < job_.disk.height; ++row) {
      const auto [first, end] = span_of(row);
      for (int64_t col = first; col < end; col += L::kSize) {
        const int64_t lanes = std::min(end - col, L::kSize);
        strips_[count_++] = {uint16_t(row), uint16_t(col), int32_t(lanes), canvas_.at(row, col)};
      }
    }
    area_ = sum_blocks([&](int64_t begin, int64_t end) {
      Total<T> area;
      for (int64_t i = begin; i < end; ++i) {
        weigh(i);
        area.add(weights_[i].pool);
      }
      return std::array{area.value()};
    })[0];
  }

  PSEPT_INLINE void weigh(int64_t strip) const {
    Weights& weights = weights_[strip];
    if (job_.mask.count > 0) {
      weights.pool = weights.share = L::load(spare_ + strips_[strip].place);
      return;
    }
    Vector x;
    Vector y;
    locate(strip, x, y);
    const Vector r_squared = x * x + y * y;
    Vector depth = depth_at(root<T>(r_squared));
    const auto is_inside = (depth > T(texture::kRimTolerance<T> * job_.disk.radius)) &
        (L::ramp(0) < T(strips_[strip].lanes));
    depth = is_inside ? depth : Vector{};
    texture::depth_to_share<T>(depth);
    weights.share = depth;
    weights.pool = depth * (1 - rho_squared(r_squared));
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
