// The radial stage of the analysis, and the adjoint from the coefficients back to the polar grid.
#pragma once

#include <cmath>

#include "cuda/device.h"
#include "math/geometry.h"

namespace psept::cuda {
namespace {

/// The harmonics to pairs (planes, coefficients, 2), or straight to their magnitudes. A thread for
/// each plane, n and m.
template <class T>
struct RadialSums {
  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const int64_t m = take(index, orders.m_max + 1);
    const int64_t n = take(index, orders.n_max + 1);
    if (m >= orders.row_length(n)) {
      return;
    }
    const Span<const T> cosines = radial.part(n, walk.n_radial);
    T re = 0;
    T im = 0;
    for (int slice = 0; slice < walk.slices(); ++slice) {
      const int64_t column = (index * walk.slices() + slice) * walk.columns + 2 * m;
      const Span<const T> real = harmonics.part(column, walk.n_radial);
      const Span<const T> imaginary = harmonics.part(column + 1, walk.n_radial);
      for (int ring = 0; ring < walk.n_radial; ++ring) {
        re += cosines[ring] * real[ring];
        im += cosines[ring] * imaginary[ring];
      }
    }
    const int64_t place = index * orders.count() + orders.row_start(n) + m;
    if (to_magnitudes) {
      out[place] = std::hypot(re, im);
    } else {
      out[2 * place] = re;
      out[2 * place + 1] = im;
    }
  }

  Walk walk;
  Orders orders;
  bool to_magnitudes;
  Span<const T> radial; // (n_max + 1, rings)
  Span<const T> harmonics;
  Span<T> out;
};

/// The most columns that `ExpandCoefficients` has room for.
constexpr int kMaxColumns = 5 * kColumns;

/// Pairs (planes, coefficients, 2) to polar images. A block takes a band of rings and some angles.
template <class T>
struct ExpandCoefficients {
  static constexpr int kBlockAngles = 8 * kThreads;

  struct Shared {
    alignas(16) Array<Array<T, kRings>, kMaxColumns> harmonics;
  };

  PSEPT_HOST_DEVICE int32_t arcs() const {
    return ceil_div(n_angular, kBlockAngles);
  }

  int64_t blocks() const {
    return planes * walk.bands() * arcs();
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    uint32_t plane = thread.block;
    const int first_angle = take(plane, arcs()) * kBlockAngles;
    const int first_ring = take(plane, walk.bands()) * kRings;
    for (int i = thread.index; i < walk.columns * kRings; i += kThreads) {
      const int ring = first_ring + i % kRings;
      shared.harmonics[i / kRings][i % kRings] =
          ring < walk.n_radial ? harmonic(plane, i / kRings, ring) : 0;
    }
    PSEPT_BARRIER();
    const int end = first_angle + kBlockAngles < n_angular ? first_angle + kBlockAngles : n_angular;
    for (int angle = first_angle + thread.index; angle < end; angle += kThreads) {
      T samples[kRings] = {};
      for (int column = 0; column < walk.columns; ++column) {
        const T wave = waves[int64_t{column} * n_angular + angle];
        PSEPT_UNROLLED
        for (int i = 0; i < kRings; ++i) {
          samples[i] += wave * shared.harmonics[column][i];
        }
      }
      PSEPT_UNROLLED
      for (int i = 0; i < kRings; ++i) {
        if (first_ring + i < walk.n_radial) {
          out[(int64_t{plane} * walk.n_radial + first_ring + i) * n_angular + angle] = samples[i];
        }
      }
    }
  }

  PSEPT_HOST_DEVICE T harmonic(int64_t plane, int column, int ring) const {
    const Span<const T> own = pairs.part(plane, 2 * orders.count());
    T sum = 0;
    for (int64_t n = 0; n <= orders.n_max && column < 2 * orders.row_length(n); ++n) {
      sum += radial[n * walk.n_radial + ring] * own[2 * orders.row_start(n) + column];
    }
    return sum;
  }

  Walk walk;
  Orders orders;
  int32_t n_angular;
  int64_t planes;
  Span<const T> radial; // (n_max + 1, rings)
  Span<const T> waves; // (columns, angles)
  Span<const T> pairs;
  Span<T> out;
};

} // namespace
} // namespace psept::cuda
