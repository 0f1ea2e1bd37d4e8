// The texture features of one plane. See Note [Texture].
//
//     pixels -> standardised canvas -> for each scale: smoothed canvas -> a few maps -> their sums
//
// The maps of a few strips at a time are summed while they are still in cache.
#pragma once

#include "cpu/texture/pooling-inl.h"
#include "cpu/texture/standard-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class MapPooling {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using MapSums = typename Means<T, OfMaps>::Sums;

  /// The maps of a strip, and what they are multiplied by, which includes `pool`.
  struct Maps {
    Vector values[texture::kMaps];
    Vector pool;
    Vector tone;
    Vector tone_squared;
    Vector cosine;
  };

 public:
  /// The means of the maps of a layer that has been smoothed for `scale`.
  [[gnu::noinline]] static Means<T, OfMaps> of(
      const Region<T>& region, int64_t scale, int64_t layer) {
    const auto add = [&](int64_t first, int64_t count, MapSums& sums) {
      const int64_t across = int64_t{1} << scale;
      const int64_t down = across * region.pitch();
      const TexturePlan<T>& plan = *region.job().plan;
      Maps maps[kStripsAtOnce];
      for (int64_t i = 0; i < count; ++i) {
        FoldedPatches<T>(region.canvas(first + i, layer), down, across)
            .write_maps(plan, maps[i].values);
        const auto& weights = *region.weights(first + i);
        maps[i].pool = weights.pool;
        maps[i].tone = weights.pool * weights.tone;
        maps[i].tone_squared = maps[i].tone * weights.tone;
        maps[i].cosine = weights.pool * weights.cosine;
      }
      const std::span strips(maps, count);
      // Roots are slow, so each pass that can takes one magnitude and one map that needs none.
      constexpr int kPlain = 2 * texture::kSigned;
      static_assert(2 * kPlain + 2 == texture::kMaps);
      for (int map = 0; map < kPlain; ++map) {
        add_two_maps<false>({map, kPlain + map}, strips, sums);
      }
      add_two_maps<true>({2 * kPlain, 2 * kPlain + 1}, strips, sums);
    };
    return {region, add};
  }

 private:
  /// The ten accumulators of two maps hide the latency of a multiply-add. The second map comes as
  /// its square, and the first may too.
  template <bool FirstIsSquared>
  PSEPT_INLINE static void add_two_maps(
      std::array<int, 2> which, std::span<const Maps> strips, MapSums& all) {
    Vector sums[2][texture::kFeaturesPerMap] = {};
    for (const Maps& maps : strips) {
      PSEPT_UNROLL
      for (int k = 0; k < 2; ++k) {
        const bool is_squared = FirstIsSquared || k == 1;
        const Vector stored = maps.values[which[k]];
        const Vector value = is_squared ? root<T>(stored) : stored;
        sums[k][0] += value * maps.pool;
        sums[k][1] += (is_squared ? stored : value * value) * maps.pool;
        sums[k][2] += value * maps.tone;
        sums[k][3] += value * maps.tone_squared;
        sums[k][4] += value * maps.cosine;
      }
    }
    add_all(all[which[0]], sums[0]);
    add_all(all[which[1]], sums[1]);
  }
};

/// `out` holds zeros, which stay if the region is empty or blank.
template <class T>
void texture_of_plane(const TextureJob<T>& job, T* out, Scratch& scratch) {
  const typename Region<T>::ScratchMap map(job, /*layers=*/1);
  const Region<T> region(job, map, scratch.reserve<T>(map.total));
  const auto standard = region.area() == 0 ? Standard<T>{} : Standard<T>::of(region, 0);
  if (standard.is_blank()) {
    return;
  }
  out = standard.write(out);
  for (int64_t scale = 0; scale < job.scales; ++scale) {
    region.smooth(scale, 0, 0);
    if (scale == 0) {
      out = pool_levels(region, 0, /*for_maps=*/true).write(out);
    }
    out = MapPooling<T>::of(region, scale, 0).write(out);
  }
}

} // namespace
} // namespace psept::cpu
