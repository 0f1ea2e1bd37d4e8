// The plan of the full transform on the CPU.
//
// Note [Two real sequences in one FFT]
// Real sequences a and b go through one FFT as a + ib. From its result Z, their own spectra are
// (Z[k] + conj Z[-k]) / 2 and (Z[k] - conj Z[-k]) / 2i. Both sequences come from the same plane,
// since they share their rounding errors and NaNs.
#pragma once

#include "cpu/fft/fft.h"

namespace psept::cpu {

template <class T>
struct TransformPlan {
  TransformPlan(int64_t n_radial, int64_t n_angular, bool one_sided);
  int64_t nbytes() const;

  int64_t columns() const {
    return std::ssize(factors);
  }

  /// The FFTs along the angle that one plane takes.
  int64_t sequences() const {
    return one_sided ? (radial.length + 1) / 2 : radial.length;
  }

  bool one_sided;
  FftPlan<T> radial;
  FftPlan<T> angular;
  // See Note [DCT by FFT]. Twiddles and factors include the scales and the halves above.
  std::vector<int64_t> ring_order; // (Nr): the element of the radial FFT that each ring is.
  std::vector<std::complex<T>> twiddles; // (Nr / 2 + 1)
  std::vector<T> factors; // (columns)
};

/// Contiguous planes on their way through the full transform. Widths count real numbers.
template <class T>
struct TransformJob {
  const TransformPlan<T>* plan;
  bool inverse;
  int64_t planes;
  const T* in;
  int64_t in_width;
  T* out;
  int64_t out_width;
};

} // namespace psept::cpu
