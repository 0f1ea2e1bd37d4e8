// The texture features of one plane. See Note [Texture].
//
//     pixels -> standardised canvas -> for each scale: smoothed canvas -> a few maps -> their sums
//
// The maps of a few strips at a time are summed while they are still in cache.
#pragma once

#include "cpu/texture/maps-inl.h"
#include "cpu/texture/pooling-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class TexturePass {
  using L = Widest<T>;
  using Vector = typename L::Vector;

  using Weights = typename Region<T>::Weights;
  using MapSums = Vector[texture::kMaps][texture::kFeaturesPerMap];

  struct Maps {
    Vector values[texture::kMaps];
  };

 public:
  TexturePass(
      const TextureJob<T>& job, const typename Region<T>::ScratchMap& map, std::byte* scratch)
      : job_(job), region_(job, map, scratch) {}

  /// `out` holds zeros, which stay if the region is empty or blank.
  void run(T* out) const {
    if (region_.area() == 0 || !region_.standardise(0, out)) {
      return;
    }
    for (int64_t scale = 0; scale < job_.scales; ++scale) {
      region_.smooth(scale, 0, 0);
      if (scale == 0) {
        pool_levels(region_, 0, /*for_maps=*/true, out + 2);
      }
      pool_maps(scale, out + texture::count_features(scale));
    }
  }

 private:
  [[gnu::noinline]] void pool_maps(int64_t scale, T* out) const {
    const int64_t across = int64_t{1} << scale;
    const int64_t down = across * region_.pitch();
    const auto add = [&](int64_t first, int64_t count, MapSums& sums) {
      Maps maps[kStripsAtOnce];
      for (int64_t i = 0; i < count; ++i) {
        FoldedPatches<T>(region_.canvas(first + i, 0), down, across)
            .write_maps(*job_.plan, maps[i].values);
      }
      const std::span strips(maps, count);
      // Roots are slow, so each pass that can takes one magnitude and one map that needs none.
      constexpr int kPlain = 2 * texture::kSigned;
      static_assert(2 * kPlain + 2 == texture::kMaps);
      for (int map = 0; map < kPlain; ++map) {
        add_two_maps<false>({map, kPlain + map}, strips, region_.weights(first), sums);
      }
      add_two_maps<true>({2 * kPlain, 2 * kPlain + 1}, strips, region_.weights(first), sums);
    };
    pool<texture::kMaps, texture::kFeaturesPerMap>(
        region_, add, texture::map_features<double>, out);
  }

  /// The ten accumulators of two maps hide the latency of a multiply-add. The second map comes as
  /// its square, and the first may too.
  template <bool FirstIsSquared>
  PSEPT_INLINE static void add_two_maps(
      std::array<int, 2> which,
      std::span<const Maps> strips,
      const Weights* weights,
      MapSums& all) {
    Vector sums[2][texture::kFeaturesPerMap] = {};
    for (const Maps& maps : strips) {
      PSEPT_UNROLL
      for (int k = 0; k < 2; ++k) {
        const bool is_squared = FirstIsSquared || k == 1;
        const Vector stored = maps.values[which[k]];
        const Vector value = is_squared ? root<T>(stored) : stored;
        sums[k][0] += value * weights->pool;
        sums[k][1] += (is_squared ? stored : value * value) * weights->pool;
        sums[k][2] += value * weights->tone;
        sums[k][3] += value * weights->tone_squared;
        sums[k][4] += value * weights->cosine;
      }
      ++weights;
    }
    add_all(all[which[0]], sums[0]);
    add_all(all[which[1]], sums[1]);
  }

  const TextureJob<T>& job_;
  Region<T> region_;
};

template <class T>
void texture_of_plane(const TextureJob<T>& job, T* out, Scratch& scratch) {
  const typename Region<T>::ScratchMap map(job, /*layers=*/1);
  TexturePass<T>(job, map, scratch.reserve(map.total * int64_t{sizeof(T)})).run(out);
}

} // namespace
} // namespace psept::cpu
