// From coefficients to pixels with no polar image, and with the planes in the lanes.
//
// Interpolation on the polar grid is separable, and so is each term of the polar image. A pixel is
// therefore the sum over m of A_m E_m, where A_m is interpolated between the rings' harmonics, and
// E_m between the angles' exp(i m theta). All planes share E_m.
#pragma once

#include <vector>

#include "math/taps.h"
#include "plan/bytes.h"

namespace psept::cpu {

template <class T>
struct SynthesisPlan {
  /// The first taps of a pixel, and how far it is past a whole ring and a whole angle.
  struct Pixel {
    int32_t ring; // kOutside if the disk does not cover it.
    int32_t angle;
    T outward;
    T around;
  };

  static constexpr int32_t kOutside = -1;
  /// The tables begin this many rings before the first one, and as many angles.
  static constexpr int64_t kMargin = 2;

  /// n_angular must be even, so that a tap through the centre only changes the sign of odd m.
  explicit SynthesisPlan(const Analysis& analysis);

  /// (rings, n_max + 1): from the coefficients of one m to its harmonics.
  const T* radial_of(int64_t m) const {
    return radial.data() + (m == 0 ? 0 : 2 - m % 2) * rings * rows;
  }

  /// The cells for the coefficients and the harmonics of a group of planes.
  int64_t count_cells() const {
    return (rows + rings) * columns;
  }

  int64_t nbytes() const {
    return bytes_of(radial, angular, pixels);
  }

  Interpolation interpolation;
  int64_t rows; // n_max + 1
  int64_t columns; // 2 (m_max + 1)
  int64_t stride; // Of `angular`, in whole vectors of any width.
  int64_t rings;
  std::vector<T> radial;
  std::vector<T> angular;
  std::vector<Pixel> pixels;
};

/// Up to a vector's worth of contiguous planes. The adjoint sums over `pixels`.
template <class T>
struct SynthesisJob {
  const SynthesisPlan<T>* plan;
  Direction direction;
  Interval pixels;
  int64_t planes;
  const T* in;
  T* out;
};

} // namespace psept::cpu
