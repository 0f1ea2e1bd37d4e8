// Means over a region, and the levels' features. See Note [Texture].
#pragma once

#include "cpu/texture/maps-inl.h"
#include "cpu/texture/region-inl.h"

namespace psept::cpu {
namespace {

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

struct OfMaps {
  static constexpr size_t kRows = texture::kMaps;
  static constexpr size_t kMeans = texture::kFeaturesPerMap;

  template <class V>
  static auto features(const V* means) {
    return texture::map_features<V>(std::span<const V, kMeans>(means, kMeans));
  }
};

struct OfLevels {
  static constexpr size_t kRows = texture::kLevels;
  static constexpr size_t kMeans = texture::kMeansPerLevel;

  template <class V>
  static auto features(const V* means) {
    return texture::level_features<V>(std::span<const V, kMeans>(means, kMeans));
  }
};

/// A few means over a region for each map or level. `Kind` says which, and makes features of them.
template <class T, class Kind>
struct Means {
  using Sums = typename Widest<T>::Vector[Kind::kRows][Kind::kMeans];

  /// Calls add(first, count, sums) for a few strips at a time.
  template <class Add>
  PSEPT_INLINE Means(const Region<T>& region, Add add)
      : values(region.sum_blocks([&](int64_t begin, int64_t end) {
          Sums sums = {};
          for (int64_t first = begin; first < end; first += kStripsAtOnce) {
            add(first, std::min(kStripsAtOnce, end - first), sums);
          }
          std::array<double, Kind::kRows * Kind::kMeans> totals;
          for (size_t i = 0; i < totals.size(); ++i) {
            Total<T> total;
            total.add(sums[i / Kind::kMeans][i % Kind::kMeans]);
            totals[i] = total.value();
          }
          return totals;
        })) {
    for (double& value : values) {
      value /= region.area();
    }
  }

  /// Writes the features, and returns their end.
  T* write(T* out) const {
    for (size_t row = 0; row < Kind::kRows; ++row) {
      for (const double feature : Kind::features(&values[row * Kind::kMeans])) {
        *out++ = T(feature);
      }
    }
    return out;
  }

  std::array<double, Kind::kRows * Kind::kMeans> values;
};

/// What a level is multiplied by, apart from 1.
template <class T, class V>
PSEPT_INLINE std::array<V, texture::kMeansPerLevel - 1> level_basis(
    const V& rho_squared, const V& x, const V& y) {
  const auto c = texture::cosines<T>(rho_squared);
  const auto z = texture::powers<V>(x, y);
  return {c[0], c[1], c[2], z[0], z[1], z[2], z[3], z[4], z[5]};
}

/// A level's share of each pixel is half of this, squashed, plus a half.
template <class T, class Vector = typename Widest<T>::Vector>
PSEPT_INLINE Vector past_threshold(Vector value, int level) {
  const auto threshold = T(texture::kThresholds[level]);
  return (value - threshold) * (threshold < 0 ? T(-2) : T(2));
}

/// The means of a layer's levels. `for_maps` also completes the strips' weights, from the values
/// that are at hand here.
template <class T>
[[gnu::noinline]] Means<T, OfLevels> pool_levels(
    const Region<T>& region, int64_t layer, bool for_maps) {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  const auto add = [&](int64_t first, int64_t count, typename Means<T, OfLevels>::Sums& all) {
    Vector values[kStripsAtOnce];
    Vector basis[kStripsAtOnce][texture::kMeansPerLevel];
    for (int64_t i = 0; i < count; ++i) {
      auto& weights = *region.weights(first + i);
      const auto place = region.place_of(first + i);
      const auto terms = level_basis<T>(place.rho_squared, place.x, place.y);
      values[i] = L::load(region.canvas(first + i, layer));
      basis[i][0] = weights.pool;
      PSEPT_UNROLL
      for (size_t k = 0; k < terms.size(); ++k) {
        basis[i][1 + k] = weights.pool * terms[k];
      }
      if (for_maps) {
        weights.tone = squashed<T>(values[i]);
        weights.cosine = terms[0];
      }
    }
    for (int level = 0; level < texture::kLevels; ++level) {
      Vector sums[texture::kMeansPerLevel] = {};
      for (int64_t i = 0; i < count; ++i) {
        const Vector share = T(0.5) + T(0.5) * squashed<T>(past_threshold<T>(values[i], level));
        PSEPT_UNROLL
        for (int k = 0; k < texture::kMeansPerLevel; ++k) {
          sums[k] += share * basis[i][k];
        }
      }
      add_all(all[level], sums);
    }
  };
  return {region, add};
}

} // namespace
} // namespace psept::cpu
