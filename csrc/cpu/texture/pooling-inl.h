// Means over a region, and the levels' features. See Note [Texture].
#pragma once

#include "cpu/texture/region-inl.h"

namespace psept::cpu {
namespace {

constexpr int64_t kStripsAtOnce = 32;

/// Takes a value to between -1 and 1, and leaves a small one nearly as it is.
template <class T, class Vector = typename Widest<T>::Vector>
PSEPT_INLINE Vector squashed(Vector value) {
  return value / root<T>(value * value + 1);
}

template <class Vector, size_t Count>
PSEPT_INLINE void add_all(Vector (&to)[Count], const Vector (&sums)[Count]) {
  PSEPT_UNROLL
  for (size_t i = 0; i < Count; ++i) {
    to[i] += sums[i];
  }
}

/// Calls add(first, count, sums) for a few strips at a time, and writes the features that `finish`
/// makes of the means of each row of sums. Returns their end.
template <size_t Rows, size_t Count, class T, class Add, class Finish>
PSEPT_INLINE T* pool(const Region<T>& region, Add add, Finish finish, T* out) {
  constexpr int64_t kStripsPerTotal = 32 * kStripsAtOnce; // Few enough to add up in float32.
  Total<T> totals[Rows][Count];
  for (int64_t begin = 0; begin < region.count(); begin += kStripsPerTotal) {
    const int64_t end = std::min(begin + kStripsPerTotal, region.count());
    typename Widest<T>::Vector sums[Rows][Count] = {};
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
      means[i] = row[i].value() / region.area();
    }
    for (const double feature : finish(means)) {
      *out++ = T(feature);
    }
  }
  return out;
}

/// Writes the features of a layer's levels, and returns their end. `for_maps` also completes the
/// strips' weights, from the values that are at hand here.
template <class T>
[[gnu::noinline]] T* pool_levels(const Region<T>& region, int64_t layer, bool for_maps, T* out) {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Sums = Vector[texture::kLevels][texture::kMeansPerLevel];
  const auto add = [&](int64_t first, int64_t count, Sums& all) {
    Vector values[kStripsAtOnce];
    Vector basis[kStripsAtOnce][texture::kMeansPerLevel];
    for (int64_t i = 0; i < count; ++i) {
      values[i] = L::load(region.canvas(first + i, layer));
      region.write_basis(first + i, basis[i]);
      if (for_maps) {
        auto& weights = *region.weights(first + i);
        const Vector tone = squashed<T>(values[i]);
        weights.tone = weights.pool * tone;
        weights.tone_squared = weights.tone * tone;
        weights.cosine = basis[i][1];
      }
    }
    for (int level = 0; level < texture::kLevels; ++level) {
      const auto threshold = T(texture::kThresholds[level]);
      Vector sums[texture::kMeansPerLevel] = {};
      for (int64_t i = 0; i < count; ++i) {
        const Vector past = (values[i] - threshold) * (threshold < 0 ? T(-2) : T(2));
        const Vector share = T(0.5) + T(0.5) * squashed<T>(past);
        PSEPT_UNROLL
        for (int k = 0; k < texture::kMeansPerLevel; ++k) {
          sums[k] += share * basis[i][k];
        }
      }
      add_all(all[level], sums);
    }
  };
  return pool<texture::kLevels, texture::kMeansPerLevel>(
      region, add, texture::level_features<double>, out);
}

} // namespace
} // namespace psept::cpu
