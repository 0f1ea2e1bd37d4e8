// Note [Sampled bands]
// In Note [Bands], an odd harmonic costs twice as much as an even one, and an outer ring has about
// twice as many pairs of pixels as samples. There, odd harmonics are cheaper by way of the samples.
// A sample interpolates u and v from its taps on or below the diagonal, and v's lanes are changed
// back. Much as in Note [Twin samples], let
//
//     x = (Re u, Im v)     y = (Re v, Im u)     p = x + y tan(theta)     q = y - x tan(theta).
//
// With A the sum of p cos(theta) cos(4k theta), and B that of q cos(theta) sin(4k theta), harmonic
// 4k - 1 is A - B, and harmonic 4k + 1 is the conjugate of A + B. The adjoint keeps to the bands.
#pragma once

#include "plan/quadrant.h"

namespace psept {

/// Taps that a sample lacks have no weight.
template <class T>
struct SampleTaps {
  int32_t slots[4];
  T weights[4][2]; // For Re and Im.
};

template <class T>
struct BandSamples {
  /// Fills the tables for the angles up to pi/3. Beyond it, tangents would cost accuracy.
  BandSamples(const Quadrant& quadrant, int64_t m_max) : cosines((m_max + 1) / 4 + 1) {
    for (int64_t angle = 0; 6 * angle <= quadrant.steps; ++angle) {
      const auto direction = quadrant.directions[angle];
      tangents.push_back(T(direction.imag() / direction.real()));
      for (int64_t row = 0; row < 2 * cosines - 1; ++row) {
        const auto wave = direction.real() * quadrant.harmonic((row + 1) / 2 * 4, angle);
        angular.push_back(T(row % 2 == 0 ? wave.real() : -wave.imag()));
      }
    }
  }

  size_t nbytes() const {
    return (tangents.capacity() + angular.capacity()) * sizeof(T) +
        counts.capacity() * sizeof(int64_t) + taps.capacity() * sizeof(SampleTaps<T>);
  }

  int64_t cosines; // From k = 0 on. There is one sine fewer.
  std::vector<T> tangents;
  std::vector<T> angular; // (angles, cosines and sines in turn)
  std::vector<int64_t> counts; // The samples of each of the last rings, from theta = 0 on.
  std::vector<SampleTaps<T>> taps;
};

} // namespace psept
