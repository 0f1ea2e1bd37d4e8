// Note [Sampled bands]
// In Note [Bands], an odd harmonic costs twice as much as an even one, and an outer ring has about
// twice as many pairs of pixels as samples. There, odd harmonics are cheaper by way of the samples.
// A sample interpolates u and v from its taps on or below the diagonal. Much as in
// Note [Twin samples], let
//
//     p = u + t v        q = v - t u        t = (tan theta, cot theta).
//
// Let A be the sum of p (cos theta, sin theta) cos(4k theta), and B that of
// q (cos theta, -sin theta) sin(4k theta). Then harmonic 4k - 1 is A - B, and harmonic 4k + 1 is
// the conjugate of A + B. At theta = 0, p is (Re u, Im v) with a factor of 1 for both, and q is not
// needed. The adjoint keeps to the bands.
#pragma once

#include "plan/band_taps.h"

namespace psept {

/// Whether a ring can be sampled, and is cheaper so than as a band of `pairs`.
bool gains_from_samples(
    const Analysis& analysis,
    const Quadrant& quadrant,
    std::span<const FoldedTap> ring,
    int64_t pairs);

/// Taps that a sample lacks have no weight.
template <class T>
struct SampleTaps {
  int32_t slots[4];
  T weights[4];
};

template <class T>
struct BandSamples {
  BandSamples() = default;
  BandSamples(
      const Quadrant& quadrant,
      int64_t m_max,
      std::span<const std::vector<FoldedTap>> rings,
      const Slots& slots);

  size_t nbytes() const {
    return (tangents.capacity() + angular.capacity()) * sizeof(T) +
        counts.capacity() * sizeof(int64_t) + taps.capacity() * sizeof(SampleTaps<T>);
  }

  int64_t rows = 0; // Cosines from k = 0 on, and one sine fewer.
  int64_t angles = 0; // The most of any ring.
  std::vector<T> tangents; // (angles, 2)
  std::vector<T> angular; // (angles, cosines and sines in turn, 2)
  std::vector<int64_t> counts; // The samples of each of the last rings, from theta = 0 on.
  std::vector<SampleTaps<T>> taps;
};

} // namespace psept
