// The gradients of one plane's texture. See Note [Texture].
//
// It smooths the plane again, with a layer for each scale, and then goes from the last scale to the
// first. At each, one pass over the maps gives their means, and a second one their gradients.
#pragma once

#include "cpu/texture/gradient-inl.h"
#include "cpu/texture/kernel-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class TextureBackward {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  /// The layers that follow those of the scales.
  static constexpr int64_t kGradientLayers = 2;

  TextureBackward(const Region<T>& region, const RegionGradient<T>& gradient)
      : region_(region), gradient_(gradient), scales_(region.job().scales) {}

  void run(const T* grad, T* to_image) const {
    const auto standard = Standard<T>::of(region_, 0);
    if (!standard.is_blank()) {
      for (int64_t scale = 0; scale < scales_; ++scale) {
        region_.smooth(scale, std::max<int64_t>(scale - 1, 0), scale);
      }
      const auto levels = pool_levels(region_, 0, /*for_maps=*/true);
      for (int64_t scale = scales_ - 1; scale >= 0; --scale) {
        const auto means = MapPooling<T>::of(region_, scale, scale);
        add_maps({means, region_.area(), grad + texture::count_features(scale)}, scale);
        if (scale == 0) {
          add_tones();
          gradient_.add_levels({levels, region_.area(), grad + 2}, 0, by_plane());
        }
        region_.smooth_adjoint(scale, by_plane(), by_plane());
      }
    }
    gradient_.add_standard(standard, 0, by_plane(), grad, to_image);
  }

 private:
  /// The layer with the gradient of the plane, as smoothed for the scale at hand.
  int64_t by_plane() const {
    return scales_;
  }

  int64_t by_tone() const {
    return scales_ + 1;
  }

  /// What the maps of a strip add to the gradients of its weights.
  struct StripSums {
    /// Takes note of a map, and gives its gradient over `pool`, apart from that of its square.
    PSEPT_INLINE Vector add(const T* sums, Vector map) {
      const Vector linear = sums[0] + sums[2] * tone + sums[3] * (tone * tone) + sums[4] * cosine;
      by_pool += map * (linear + sums[1] * map);
      by_tone += sums[2] * map;
      by_tone_squared += sums[3] * map;
      by_cosine += sums[4] * map;
      return linear;
    }

    Vector tone;
    Vector cosine;
    Vector by_pool = {};
    Vector by_tone = {};
    Vector by_tone_squared = {};
    Vector by_cosine = {};
  };

  void add_maps(const SumGradients<T, OfMaps>& sums, int64_t scale) const {
    PatchGradients<T> patches;
    for (int64_t first = 0; first < region_.count(); first += kStripsAtOnce) {
      const int64_t count = std::min(kStripsAtOnce, region_.count() - first);
      Channels<T> channels[kStripsAtOnce];
      write_channels(region_, scale, scale, {first, count}, channels);
      gradient_.has_disk() ? to_gradients<true>(sums, {first, count}, channels)
                           : to_gradients<false>(sums, {first, count}, channels);
      for (int64_t i = 0; i < count; ++i) {
        patches.take(*region_.job().plan, channels[i], region_.canvas(first + i, by_plane()));
      }
      patches.add_to_canvas(scale, region_.pitch());
    }
  }

  /// Replaces the channels of some strips by their gradients.
  template <bool HasDisk>
  [[gnu::noinline]] void to_gradients(
      const SumGradients<T, OfMaps>& sums, Interval strips, Channels<T>* channels) const {
    for (int64_t i = strips.first; i < strips.end(); ++i, ++channels) {
      const Vector pool = region_.weights(i)->pool;
      StripSums own{region_.weights(i)->tone, region_.weights(i)->cosine};
      channels->smoothed = Vector{};
      PSEPT_UNROLL
      for (int n = 0; n < texture::kSigned; ++n) {
        const Vector response = channels->real[n];
        const Vector positive = response < 0 ? Vector{} : response;
        const Vector negative = positive - response;
        const T* const above = sums.of[2 * n];
        const T* const below = sums.of[2 * n + 1];
        const Vector rising = own.add(above, positive) + 2 * above[1] * positive;
        const Vector falling = own.add(below, negative) + 2 * below[1] * negative;
        channels->real[n] = pool * (response < 0 ? -falling : response == 0 ? Vector{} : rising);
      }
      PSEPT_UNROLL
      for (int k = 0; k < texture::kComplex; ++k) {
        auto& [re, im] = channels->complex[k];
        const T* const of_map = sums.of[2 * texture::kSigned + k];
        const Vector map = root<T>(re * re + im * im);
        const Vector factor = pool * (own.add(of_map, map) / (map == 0 ? 1 : map) + 2 * of_map[1]);
        re *= factor;
        im *= factor;
      }
      gradient_.add(i, by_tone(), pool * (own.by_tone + 2 * own.tone * own.by_tone_squared));
      if constexpr (HasDisk) {
        gradient_[i].pool += own.by_pool;
        gradient_[i].cosine += pool * own.by_cosine;
      }
    }
  }

  [[gnu::noinline]] void add_tones() const {
    for (int64_t i = 0; i < region_.count(); ++i) {
      const Vector slope = slope_of_squashed<T>(L::load(region_.canvas(i, 0)));
      gradient_.add(i, by_plane(), slope * L::load(region_.canvas(i, by_tone())));
    }
  }

  const Region<T>& region_;
  const RegionGradient<T>& gradient_;
  int64_t scales_;
};

template <class T>
void texture_of_plane_backward(
    const TextureJob<T>& job, const T* grad, T* to_image, double* to_disk, Scratch& scratch) {
  typename Region<T>::ScratchMap map(job, job.scales + TextureBackward<T>::kGradientLayers);
  const int64_t strips = map.take(RegionGradient<T>::size(map, to_disk != nullptr));
  T* const memory = scratch.reserve<T>(map.total);
  const Region<T> region(job, map, memory);
  if (region.area() == 0) {
    return;
  }
  const RegionGradient<T> gradient(region, to_disk != nullptr, memory + strips);
  TextureBackward<T>(region, gradient).run(grad, to_image);
  if (to_disk != nullptr) {
    gradient.add_to_disk(to_disk);
  }
}

} // namespace
} // namespace psept::cpu
