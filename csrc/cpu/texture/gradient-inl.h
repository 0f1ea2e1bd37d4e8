// The steps of a backward pass that texture and the embedding share. See Note [Texture].
//
// The image's gradient goes back through layers of the canvas. If the disk wants one too, each
// strip collects the gradients of its weights and of its place, and these become the disk's at the
// end.
#pragma once

#include "cpu/texture/patches-inl.h"
#include "cpu/texture/pooling-inl.h"
#include "cpu/texture/standard-inl.h"

namespace psept::cpu {
namespace {

/// The derivative of `squashed`.
template <class T, class Vector = typename Widest<T>::Vector>
PSEPT_INLINE Vector slope_of_squashed(Vector value) {
  const Vector square = value * value + 1;
  return 1 / (square * root<T>(square));
}

/// The channels of some strips of a layer that has been smoothed for `scale`.
template <class T>
[[gnu::noinline]] void write_channels(
    const Region<T>& region, int64_t scale, int64_t layer, Interval strips, Channels<T>* out) {
  const int64_t step = int64_t{1} << scale;
  for (int64_t i = strips.first; i < strips.end(); ++i) {
    *out++ = FoldedPatches<T>(region.canvas(i, layer), step * region.pitch(), step)
                 .channels(*region.job().plan);
  }
}

/// The gradients of the sums behind some means, by map or level.
template <class T, class Kind>
struct SumGradients {
  /// Reads the gradients of the features from `grad`.
  SumGradients(const Means<T, Kind>& means, double area, const T* grad) {
    for (size_t row = 0; row < Kind::kRows; ++row) {
      Dual<double> inputs[Kind::kMeans];
      for (size_t k = 0; k < Kind::kMeans; ++k) {
        inputs[k] = {means.values[row * Kind::kMeans + k], 0};
      }
      for (size_t k = 0; k < Kind::kMeans; ++k) {
        inputs[k].slope = 1;
        const auto features = Kind::features(inputs);
        inputs[k].slope = 0;
        double sum = 0;
        for (size_t i = 0; i < features.size(); ++i) {
          sum += features[i].slope * grad[row * features.size() + i];
        }
        of[row][k] = T(sum / area);
      }
    }
  }

  T of[Kind::kRows][Kind::kMeans];
};

template <class T>
class RegionGradient {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  /// The gradients of a strip's `Weights` and `Place`. That of `pool` holds the area fixed.
  struct OfStrip {
    /// Adds the gradient of a function of rho^2.
    PSEPT_INLINE void add_radial(Vector grad, const Dual<Vector>& term) {
      rho_squared += grad * term.slope;
    }

    /// Adds the gradient of a power of x + iy, from its derivative by x.
    PSEPT_INLINE void add_angular(
        Vector grad_re, Vector grad_im, const Dual<Vector>& re, const Dual<Vector>& im) {
      x += grad_re * re.slope + grad_im * im.slope;
      y += grad_im * re.slope - grad_re * im.slope;
    }

    Vector share;
    Vector pool;
    Vector cosine;
    Vector rho_squared;
    Vector x;
    Vector y;
  };

  /// The scalars that the constructor needs, for a region with this map.
  static int64_t size(const typename Region<T>::ScratchMap& map, bool to_disk) {
    return to_disk ? map.most_strips * int64_t{sizeof(OfStrip) / sizeof(T)} : 0;
  }

  RegionGradient(const Region<T>& region, bool to_disk, T* memory)
      : region_(region), strips_(to_disk ? reinterpret_cast<OfStrip*>(memory) : nullptr) {
    std::fill_n(strips_, to_disk ? region.count() : 0, OfStrip{});
  }

  PSEPT_INLINE bool has_disk() const {
    return strips_ != nullptr;
  }

  PSEPT_INLINE OfStrip& operator[](int64_t strip) const {
    return strips_[strip];
  }

  PSEPT_INLINE void add(int64_t strip, int64_t layer, Vector grad) const {
    T* const to = region_.canvas(strip, layer);
    L::store(to, L::load(to) + grad);
  }

  /// Adds the gradient of the levels of the layer `from` to the layer `to`.
  [[gnu::noinline]] void add_levels(
      const SumGradients<T, OfLevels>& sums, int64_t from, int64_t to) const {
    for (int64_t i = 0; i < region_.count(); ++i) {
      const auto place = region_.place_of(i);
      const auto terms = level_basis<T>(place.rho_squared, place.x, place.y);
      const Vector value = L::load(region_.canvas(i, from));
      Vector shares[texture::kLevels];
      Vector by_value{};
      PSEPT_UNROLL
      for (int level = 0; level < texture::kLevels; ++level) {
        Vector by_share = L::repeat(sums.of[level][0]);
        PSEPT_UNROLL
        for (size_t k = 0; k < terms.size(); ++k) {
          by_share += sums.of[level][1 + k] * terms[k];
        }
        const Vector past = past_threshold<T>(value, level);
        const Vector inverse = 1 / root<T>(past * past + 1);
        shares[level] = T(0.5) + T(0.5) * past * inverse;
        by_value += (texture::kThresholds[level] < 0 ? -by_share : by_share) * inverse *
            (inverse * inverse);
      }
      add(i, to, region_.weights(i)->pool * by_value);
      if (has_disk()) {
        add_basis(i, sums, shares);
      }
    }
  }

  /// The adjoint of `Standard::of`, from the gradients of a layer and of the mean and the contrast.
  /// It adds to the channel's plane of `to_image`, unless that is null.
  [[gnu::noinline]] void add_standard(
      const Standard<T>& standard,
      int64_t channel,
      int64_t layer,
      const T* grad,
      T* to_image) const {
    const Size size = region_.job().size;
    T* const plane = to_image == nullptr ? nullptr : to_image + channel * size[0] * size[1];
    if (standard.is_blank()) { // Only its mean has a gradient.
      for (int64_t i = 0; i < region_.count(); ++i) {
        add_pixels(i, region_.weights(i)->pool * T(grad[0] / region_.area()), plane);
      }
      return;
    }
    region_.read_channel(channel);
    auto [sum, moment, spread] = region_.sum_blocks([&](int64_t begin, int64_t end) {
      Total<T> totals[3];
      for (int64_t i = begin; i < end; ++i) {
        const Vector value = standard.scaled(standard.shifted(region_.pixels(i)));
        const Vector by_value = by_standardised(i, layer) * region_.weights(i)->share;
        totals[0].add(by_value);
        totals[1].add(by_value * value);
        totals[2].add(region_.weights(i)->pool * value * value);
      }
      return std::array{totals[0].value(), totals[1].value(), totals[2].value()};
    });
    // The slopes of a flat region are those of the floor, and count as zero.
    const bool is_flat = spread <= texture::kFlatSpread * region_.area();
    if (is_flat) {
      sum = moment = 0;
    }
    // These two are for a pixel's share in the area, and for steps of one contrast.
    const double contrast = standard.contrast * standard.peak;
    const double by_contrast = (grad[1] * contrast - moment) / region_.area();
    const double by_mean = (grad[0] * contrast - sum) / region_.area() +
        by_contrast * std::pow(texture::kLeastContrast, 2) * standard.mean / standard.contrast;
    for (int64_t i = 0; i < region_.count(); ++i) {
      const auto& weights = *region_.weights(i);
      const Vector value = standard.scaled(standard.shifted(region_.pixels(i)));
      const Vector direct = is_flat ? Vector{} : by_standardised(i, layer);
      add_pixels(
          i,
          direct * weights.share * standard.gain / standard.peak +
              weights.pool * (T(by_mean / contrast) + T(by_contrast / contrast) * value),
          plane);
      if (has_disk()) {
        strips_[i].share += direct * value;
        strips_[i].pool += (T(by_mean) + T(by_contrast / 2) * value) * value;
      }
    }
  }

  /// Adds all that the strips have collected to the disk's row, column and radius.
  [[gnu::noinline]] void add_to_disk(double* to_disk) const {
    const bool has_edge = region_.job().mask.count == 0;
    const auto inverse_radius = T(1 / region_.job().disk.radius);
    // Scaling all weights alike changes no mean, which is how the area enters.
    Total<T> along_pool;
    for (int64_t i = 0; i < region_.count(); ++i) {
      along_pool.add(region_.weights(i)->pool * strips_[i].pool);
    }
    const auto of_area = T(along_pool.value() / region_.area());
    Total<T> totals[3];
    for (int64_t i = 0; i < region_.count(); ++i) {
      const OfStrip& grad = strips_[i];
      const Vector share = region_.weights(i)->share;
      const auto place = region_.place_of(i);
      Vector x;
      Vector y;
      region_.locate(i, x, y);
      const Vector r = root<T>(x * x + y * y);
      Vector by_rho_squared = grad.rho_squared;
      Vector by_depth{};
      if (has_edge) {
        const Vector by_pool = grad.pool - of_area;
        const Vector t = region_.depth_at(r) * T(1 / texture::kEdgeWidth);
        by_rho_squared -= by_pool * share;
        by_depth = (grad.share + by_pool * (1 - place.rho_squared)) * T(6 / texture::kEdgeWidth) *
            t * (1 - t);
      }
      by_rho_squared = place.rho_squared < 1 ? by_rho_squared : Vector{};
      const Vector inverse = 1 / root<T>(r * r + 1);
      const Vector outward = 2 * by_rho_squared * inverse_radius * inverse_radius -
          (r > 0 ? by_depth / r : Vector{}) -
          (grad.x * place.x + grad.y * place.y) * inverse * inverse;
      const Vector parts[] = {
          -(outward * y + grad.y * inverse), -(outward * x + grad.x * inverse),
          by_depth - 2 * by_rho_squared * place.rho_squared * inverse_radius};
      for (int k = 0; k < 3; ++k) {
        totals[k].add(share > 0 ? parts[k] : Vector{});
      }
    }
    for (int k = 0; k < 3; ++k) {
      to_disk[k] += totals[k].value();
    }
  }

 private:
  PSEPT_INLINE Vector by_standardised(int64_t strip, int64_t layer) const {
    return region_.weights(strip)->share > 0 ? L::load(region_.canvas(strip, layer)) : Vector{};
  }

  PSEPT_INLINE void add_pixels(int64_t strip, Vector grad, T* plane) const {
    if (plane == nullptr) {
      return;
    }
    const TextureJob<T>& job = region_.job();
    const auto [row, col, lanes, place] = region_.strip(strip);
    T* const to = plane + (job.corner.row + row) * job.size[1] + job.corner.col + col;
    grad = region_.weights(strip)->share > 0 ? grad : Vector{}; // Keeps NaNs within the region.
    job.corner.col + col + L::kSize <= job.size[1]
        ? L::store(to, L::load(to) + grad)
        : L::store_some(to, L::load_some(to, lanes) + grad, lanes);
  }

  /// Adds the gradients of what the levels are multiplied by.
  [[gnu::noinline]] void add_basis(
      int64_t strip,
      const SumGradients<T, OfLevels>& sums,
      const Vector (&shares)[texture::kLevels]) const {
    using D = Dual<Vector>;
    const auto place = region_.place_of(strip);
    const auto terms = level_basis<T, D>(
        {place.rho_squared, L::repeat(1)}, {place.x, L::repeat(1)}, {place.y, Vector{}});
    OfStrip& grad = strips_[strip];
    Vector by_term[texture::kMeansPerLevel] = {};
    PSEPT_UNROLL
    for (int k = 0; k < texture::kMeansPerLevel; ++k) {
      PSEPT_UNROLL
      for (int level = 0; level < texture::kLevels; ++level) {
        by_term[k] += sums.of[level][k] * shares[level];
      }
      grad.pool += k == 0 ? by_term[k] : by_term[k] * terms[k - 1].value;
      by_term[k] *= region_.weights(strip)->pool;
    }
    by_term[1] += grad.cosine;
    PSEPT_UNROLL
    for (int k = 0; k < texture::kLayoutOrder; ++k) {
      const int re = texture::kLayoutOrder + 2 * k;
      grad.add_radial(by_term[1 + k], terms[k]);
      grad.add_angular(by_term[1 + re], by_term[2 + re], terms[re], terms[re + 1]);
    }
  }

  const Region<T>& region_;
  OfStrip* strips_; // Null unless the disk wants its gradient.
};

} // namespace
} // namespace psept::cpu
