// Interpolation: which source elements make up one output element, and with what weights.
// Positions are always computed in double, so that float32 weights are right to the last bit at any
// image size.
#pragma once

#include <cmath>
#include <numbers>
#include <type_traits>

#include "math/geometry.h"

namespace psept {

/// Calls `body` with the number of taps per axis as a compile-time constant.
template <class Body>
decltype(auto) with_support(Interpolation interpolation, Body body) {
  return interpolation == Interpolation::bilinear ? body(std::integral_constant<int, 2>{})
                                                  : body(std::integral_constant<int, 4>{});
}

inline int support_of(Interpolation interpolation) {
  return with_support(interpolation, [](int support) { return support; });
}

/// The weight of each tap as a polynomial in the position's fraction, or a derivative of that.
template <int Support, class Coefficient = double>
struct Interpolant {
  Coefficient coefficient[Support][Support] = {}; // By tap, and then by rising power.

  PSEPT_HOST_DEVICE constexpr explicit Interpolant(int derivative) {
    const double linear[4][4] = {{1, -1}, {0, 1}};
    const double keys[4][4] = {
        {0, -0.5, 1, -0.5}, {1, 0, -2.5, 1.5}, {0, 0.5, 2, -1.5}, {0, 0, -0.5, 0.5}};
    for (int tap = 0; tap < Support; ++tap) {
      Coefficient* c = coefficient[tap];
      for (int power = 0; power < Support; ++power) {
        c[power] = Coefficient(Support == 2 ? linear[tap][power] : keys[tap][power]);
      }
      for (int pass = 0; pass < derivative && pass < Support; ++pass) {
        for (int power = 0; power < Support; ++power) {
          c[power] = power + 1 < Support ? Coefficient(power + 1) * c[power + 1] : 0;
        }
      }
    }
  }

  /// Evaluates the polynomial of one tap. `T` is a number or a tensor.
  template <class T>
  PSEPT_HOST_DEVICE T weight(int tap, const T& fraction) const {
    using Scalar = std::conditional_t<std::is_same_v<T, float>, float, double>;
    T value = fraction * Scalar(coefficient[tap][Support - 1]);
    for (int power = Support - 2; power > 0; --power) {
      value = (value + Scalar(coefficient[tap][power])) * fraction;
    }
    return value + Scalar(coefficient[tap][0]);
  }
};

/// The weights of the `Support` whole positions around `x`, from `first` on.
template <int Support>
struct AxisTaps {
  int64_t first;
  double weight[Support];

  explicit AxisTaps(double x) : first(floor_to<int64_t>(x)) {
    constexpr Interpolant<Support> kInterpolant(0);
    for (int tap = 0; tap < Support; ++tap) {
      weight[tap] = kInterpolant.weight(tap, x - double(first));
    }
    first += 1 - Support / 2;
  }
};

/// How often the interpolated image is differentiated along each axis before it is sampled.
struct Slopes {
  int down = 0;
  int across = 0;
};

/// One output element as a weighted sum over a source plane.
template <class T, int Support>
struct Taps {
  static constexpr int kCount = Support * Support;
  // An absent tap is skipped, not given the weight zero, which would let a NaN through.
  static constexpr int64_t kAbsent = -1;

  int64_t index[kCount];
  T weight[kCount];

  T gather(const T* plane) const {
    T sum = 0;
    for (int i = 0; i < kCount; ++i) {
      if (index[i] != kAbsent) {
        sum += weight[i] * plane[index[i]];
      }
    }
    return sum;
  }

  /// The adjoint of `gather`, which adds.
  void scatter(T value, T* plane) const {
    for (int i = 0; i < kCount; ++i) {
      if (index[i] != kAbsent) {
        plane[index[i]] += weight[i] * value;
      }
    }
  }
};

/// Where a pixel lies on the polar grid.
struct PolarPlace {
  PSEPT_HOST_DEVICE PolarPlace(const Geometry& g, int64_t row, int64_t col) {
    const double x = double(col) - g.col;
    const double y = g.row - double(row);
    ring = g.ring_at(sqrt(x * x + y * y) / g.radius);
    turns = atan2(y, x) / (2 * std::numbers::pi) + 0.5;
  }

  double ring;
  double turns; // From the first angle, up to 1.
};

/// The two resamplings. Each has an adjoint, which is not the other one.
enum class Resampling : uint8_t { to_polar, from_polar };

/// Gives the taps of each element of a resampled plane.
struct Stencil {
  Resampling resampling;
  Geometry geometry;
  const double* directions; // direction_table(n_angular)

  int64_t sources() const {
    return resampling == Resampling::to_polar ? geometry.pixels() : geometry.samples();
  }

  int64_t outputs() const {
    return resampling == Resampling::to_polar ? geometry.samples() : geometry.pixels();
  }

  template <class T, int Support>
  Taps<T, Support> taps(int64_t output) const {
    return resampling == Resampling::to_polar
        ? of_sample<T, Support>(output / geometry.n_angular, output % geometry.n_angular)
        : of_pixel<T, Support>(output / geometry.width, output % geometry.width);
  }

  template <class T, int Support>
  Taps<T, Support> of_sample(int64_t ring, int64_t angle) const {
    const Geometry& g = geometry;
    const double r = g.radius * g.rho(ring);
    const AxisTaps<Support> down(g.row - r * directions[g.n_angular + angle]);
    const AxisTaps<Support> across(g.col + r * directions[angle]);
    Taps<T, Support> taps;
    for (int i = 0; i < Support; ++i) {
      for (int j = 0; j < Support; ++j) {
        const int64_t row = down.first + i;
        const int64_t col = across.first + j;
        taps.index[i * Support + j] = g.contains(row, col) ? row * g.width + col : taps.kAbsent;
        taps.weight[i * Support + j] = T(down.weight[i] * across.weight[j]);
      }
    }
    return taps;
  }

  template <class T, int Support>
  Taps<T, Support> of_pixel(int64_t row, int64_t col) const {
    const Geometry& g = geometry;
    Taps<T, Support> taps;
    if (!g.covers(row, col)) {
      for (int i = 0; i < taps.kCount; ++i) {
        taps.index[i] = taps.kAbsent;
        taps.weight[i] = 0;
      }
      return taps;
    }
    const PolarPlace place(g, row, col);
    const AxisTaps<Support> outward(place.ring);
    for (int i = 0; i < Support; ++i) {
      const int64_t ring = g.nearest_ring(outward.first + i);
      const double turns = place.turns + (outward.first + i < 0 ? 0.5 : 0);
      const AxisTaps<Support> around(turns * double(g.n_angular));
      int64_t angle = (around.first + 2 * g.n_angular) % g.n_angular;
      for (int j = 0; j < Support; ++j) {
        taps.index[i * Support + j] = ring * g.n_angular + angle;
        taps.weight[i * Support + j] = T(outward.weight[i] * around.weight[j]);
        angle = angle + 1 < g.n_angular ? angle + 1 : 0;
      }
    }
    return taps;
  }
};

} // namespace psept
