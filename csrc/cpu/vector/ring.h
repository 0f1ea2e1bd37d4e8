// Sampling one ring of one plane, for disks that no plan knows in advance. Neighbouring angles
// share the lanes while positions and weights are worked out, and then the pixels are fetched one
// by one.
#pragma once

#include "cpu/vector/lanes.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
struct Arc {
  static constexpr int64_t kLength = 64;

  /// One axis of the samples at origin + scale * direction.
  struct Axis {
    void locate(
        double origin, double scale, const double* directions, int64_t count, int derivative) {
      const Interpolant<Support> interpolant(derivative);
      T fractions[kLength];
      for (int64_t j = 0; j < count; ++j) {
        const double x = origin + scale * directions[2 * j];
        const auto whole = floor_to<int32_t>(x);
        first[j] = whole + 1 - Support / 2;
        fractions[j] = T(x - whole);
      }
      PSEPT_UNROLL
      for (int i = 0; i < Support; ++i) {
        for (int64_t j = 0; j < count; ++j) {
          weights[i][j] = interpolant.weight(i, fractions[j]);
        }
      }
    }

    int32_t first[kLength];
    T weights[Support][kLength];
  };

  /// Reads sample j from the pixels under it, or adds it to them.
  template <bool Adjoint, class Pixel, class Sample>
  PSEPT_INLINE void apply(const Placement& image, int64_t j, Pixel* plane, Sample& sample) const {
    const int64_t top = down.first[j];
    const int64_t left = across.first[j];
    const bool inside =
        top >= 0 && left >= 0 && top + Support <= image.height && left + Support <= image.width;
    T sum = 0;
    PSEPT_UNROLL
    for (int i = 0; i < Support; ++i) {
      T row = 0;
      PSEPT_UNROLL
      for (int k = 0; k < Support; ++k) {
        if (inside || image.contains(top + i, left + k)) {
          Pixel& pixel = plane[(top + i) * image.width + left + k];
          if constexpr (Adjoint) {
            pixel += across.weights[k][j] * (down.weights[i][j] * sample);
          } else {
            row += across.weights[k][j] * pixel;
          }
        }
      }
      sum += down.weights[i][j] * row;
    }
    if constexpr (!Adjoint) {
      sample = sum;
    }
  }

  Axis down;
  Axis across;
};

template <int Support, class Pixel, class Sample>
void walk_ring(const Ring ring, Pixel* plane, Sample* samples) {
  using Piece = Arc<std::remove_const_t<Pixel>, Support>;
  Piece arc;
  for (int64_t first = 0; first < ring.n_angular; first += Piece::kLength) {
    const int64_t count = std::min(Piece::kLength, ring.n_angular - first);
    const double* directions = ring.directions + 2 * first;
    arc.down.locate(ring.circle.row, -ring.circle.radius, directions + 1, count, ring.slopes.down);
    arc.across.locate(ring.circle.col, ring.circle.radius, directions, count, ring.slopes.across);
    for (int64_t j = 0; j < count; ++j) {
      arc.template apply<std::is_const_v<Sample>>(ring.circle, j, plane, samples[first + j]);
    }
  }
}

/// Samples the plane, or if the samples are const, adds them to it by the adjoint.
template <class Pixel, class Sample>
void resample_ring(const Ring& ring, Pixel* plane, Sample* samples) {
  ring.interpolation == Interpolation::bilinear ? walk_ring<2>(ring, plane, samples)
                                                : walk_ring<4>(ring, plane, samples);
}

} // namespace
} // namespace psept::cpu
