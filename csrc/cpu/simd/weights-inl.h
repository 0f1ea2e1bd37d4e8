// The weights of an interpolation's taps, for a number or a vector of fractions.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

/// `Interpolant::weight`, which is compiled for no target and so cannot take vectors.
template <class T, int Derivative = 0, class Fraction, size_t Support>
PSEPT_INLINE void tap_weights(Fraction fraction, Fraction (&weights)[Support]) {
  constexpr Interpolant<int(Support)> kInterpolant(Derivative);
  constexpr int kDegree = int(Support) - 1 - Derivative;
  PSEPT_UNROLL
  for (size_t tap = 0; tap < Support; ++tap) {
    weights[tap] = T(kInterpolant.coefficient[tap][kDegree]) - Fraction{};
    PSEPT_UNROLL
    for (int power = kDegree - 1; power >= 0; --power) {
      weights[tap] = weights[tap] * fraction + T(kInterpolant.coefficient[tap][power]);
    }
  }
}

} // namespace
} // namespace psept::cpu
