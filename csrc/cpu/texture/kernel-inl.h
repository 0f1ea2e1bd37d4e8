// The texture features of one plane. See Note [Texture].
//
//     pixels -> standardised canvas -> for each scale: smoothed canvas -> a few maps -> their sums
//
// The maps of a few strips at a time are summed while they are still in cache.
#pragma once

#include "cpu/texture/maps-inl.h"
#include "cpu/texture/region-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class TexturePass {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  static constexpr int64_t kStripsAtOnce = 32;

  using Weights = typename Region<T>::Weights;
  using LevelSums = Vector[texture::kLevels][texture::kMeansPerLevel];
  using MapSums = Vector[texture::kMaps][texture::kFeaturesPerMap];

  struct Maps {
    Vector values[texture::kMaps];
  };

 public:
  TexturePass(const TextureJob<T>& job, std::byte* scratch) : job_(job), region_(job, scratch) {}

  /// `out` holds zeros, which stay if the region is empty or blank.
  void run(T* out) const {
    if (region_.area() == 0 || !region_.standardise(out)) {
      return;
    }
    for (int64_t scale = 0; scale < job_.scales; ++scale) {
      region_.smooth(scale);
      if (scale == 0) {
        pool_levels(out + 2);
      }
      pool_maps(scale, out + texture::count_features(scale));
    }
  }

 private:
  /// Calls add(first, count, sums) for a few strips at a time, and writes the features that
  /// `finish` makes of the means of each row of sums.
  template <size_t Rows, size_t Count, class Add, class Finish>
  PSEPT_INLINE void pool(Add add, Finish finish, T* out) const {
    constexpr int64_t kStripsPerTotal = 32 * kStripsAtOnce; // Few enough to add up in float32.
    Total<T> totals[Rows][Count];
    for (int64_t begin = 0; begin < region_.count(); begin += kStripsPerTotal) {
      const int64_t end = std::min(begin + kStripsPerTotal, region_.count());
      Vector sums[Rows][Count] = {};
      for (int64_t first = begin; first < end; first += kStripsAtOnce) {
        add(first, std::min(kStripsAtOnce, end - first), sums);
      }
      for (size_t i = 0; i < Rows * Count; ++i) {
        totals[i / Count][i % Count].add(sums[i / Count][i % Count]);
      }
    }
    for (const auto& row : totals) {
      std::array<double, Count> means;
      for (size_t i = 0; i < Count; ++i) {
        means[i] = row[i].value() / region_.area();
      }
      for (const double feature : finish(means)) {
        *out++ = T(feature);
      }
    }
  }

  /// Writes the features of the levels, and completes the strips' weights.
  [[gnu::noinline]] void pool_levels(T* out) const {
    const auto add = [&](int64_t first, int64_t count, LevelSums& all) {
      Vector values[kStripsAtOnce];
      Vector basis[kStripsAtOnce][texture::kMeansPerLevel];
      for (int64_t i = 0; i < count; ++i) {
        values[i] = L::load(region_.canvas(first + i));
        region_.write_basis(first + i, basis[i]);
        Weights& weights = *region_.weights(first + i);
        const Vector tone = values[i] / root<T>(values[i] * values[i] + 1);
        weights.tone = weights.pool * tone;
        weights.tone_squared = weights.tone * tone;
        weights.cosine = basis[i][1];
      }
      for (int level = 0; level < texture::kLevels; ++level) {
        const auto threshold = T(texture::kThresholds[level]);
        Vector sums[texture::kMeansPerLevel] = {};
        for (int64_t i = 0; i < count; ++i) {
          const Vector past = (values[i] - threshold) * (threshold < 0 ? T(-2) : T(2));
          const Vector share = T(0.5) + T(0.5) * past / root<T>(past * past + 1);
          PSEPT_UNROLL
          for (int k = 0; k < texture::kMeansPerLevel; ++k) {
            sums[k] += share * basis[i][k];
          }
        }
        add_all(all[level], sums);
      }
    };
    pool<texture::kLevels, texture::kMeansPerLevel>(add, texture::level_features<double>, out);
  }

  [[gnu::noinline]] void pool_maps(int64_t scale, T* out) const {
    const int64_t across = int64_t{1} << scale;
    const int64_t down = across * region_.pitch();
    const auto add = [&](int64_t first, int64_t count, MapSums& sums) {
      Maps maps[kStripsAtOnce];
      for (int64_t i = 0; i < count; ++i) {
        FoldedPatches<T>(region_.canvas(first + i), down, across)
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
    pool<texture::kMaps, texture::kFeaturesPerMap>(add, texture::map_features<double>, out);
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

  template <size_t Count>
  PSEPT_INLINE static void add_all(Vector (&to)[Count], const Vector (&sums)[Count]) {
    PSEPT_UNROLL
    for (size_t i = 0; i < Count; ++i) {
      to[i] += sums[i];
    }
  }

  const TextureJob<T>& job_;
  Region<T> region_;
};

template <class T>
int64_t texture_scratch_bytes(const TextureJob<T>& job) {
  return typename Region<T>::ScratchMap(job).total * int64_t{sizeof(T)};
}

template <class T>
void texture_of_plane(const TextureJob<T>& job, T* out, std::byte* scratch) {
  TexturePass<T>(job, scratch).run(out);
}

} // namespace
} // namespace psept::cpu
