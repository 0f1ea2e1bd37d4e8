// Complex numbers with a sequence in each lane, and their smallest DFTs.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

template <class T>
struct Complex {
  using Vector = typename Widest<T>::Vector;

  // Plain assignment would copy memory in 16-byte pieces, which stalls the loads that follow.

  PSEPT_INLINE Complex load() const {
    return {re, im};
  }

  PSEPT_INLINE void store(Complex z) {
    re = z.re;
    im = z.im;
  }

  PSEPT_INLINE Complex operator+(Complex z) const {
    return {re + z.re, im + z.im};
  }

  PSEPT_INLINE Complex operator-(Complex z) const {
    return {re - z.re, im - z.im};
  }

  PSEPT_INLINE Complex operator*(T x) const {
    return {re * x, im * x};
  }

  PSEPT_INLINE Complex operator*(const std::complex<T>& z) const {
    return {re * z.real() - im * z.imag(), re * z.imag() + im * z.real()};
  }

  PSEPT_INLINE Complex conj() const {
    return {re, -im};
  }

  PSEPT_INLINE Complex over_i() const {
    return {im, -re};
  }

  Vector re;
  Vector im;
};

/// The DFT of 1, 2, 4 or 8 numbers, in place.
template <int Radix, class T>
PSEPT_INLINE void even_butterfly(Complex<T>* x) {
  if constexpr (Radix > 1) {
    constexpr int kHalf = Radix / 2;
    constexpr T kRootHalf = std::numbers::sqrt2_v<T> / 2;
    Complex<T> even[kHalf];
    Complex<T> odd[kHalf];
    PSEPT_UNROLL
    for (int64_t j = 0; j < kHalf; ++j) {
      even[j] = x[2 * j];
      odd[j] = x[2 * j + 1];
    }
    even_butterfly<kHalf>(even);
    even_butterfly<kHalf>(odd);
    PSEPT_UNROLL
    for (int k = 0; k < kHalf; ++k) {
      const int eighths = 8 * k / Radix;
      Complex<T> turned = eighths >= 2 ? odd[k].over_i() : odd[k];
      turned = eighths % 2 == 1 ? (turned + turned.over_i()) * kRootHalf : turned;
      x[k] = even[k] + turned;
      x[k + kHalf] = even[k] - turned;
    }
  }
}

/// The DFT of an odd count of numbers, in place. Cosines see only the sums of x[j] and x[-j], and
/// sines their differences.
template <int MaxRadix, class T>
PSEPT_INLINE void odd_butterfly(Complex<T>* x, int radix, const std::complex<T>* roots) {
  const int half = radix / 2;
  const Complex<T> first = x[0];
  Complex<T> sums[MaxRadix / 2];
  Complex<T> differences[MaxRadix / 2];
  PSEPT_UNROLL_SHORT
  for (int j = 0; j < half; ++j) {
    sums[j] = x[1 + j] + x[radix - 1 - j];
    differences[j] = x[1 + j] - x[radix - 1 - j];
    x[0] = x[0] + sums[j];
  }
  PSEPT_UNROLL_SHORT
  for (int k = 1; k <= half; ++k) {
    Complex<T> cosines = first + sums[0] * roots[k].real();
    Complex<T> sines = differences[0] * roots[k].imag();
    PSEPT_UNROLL_SHORT
    for (int j = 1, root = 2 * k; j < half; ++j, root += root + k < radix ? k : k - radix) {
      cosines = cosines + sums[j] * roots[root].real();
      sines = sines + differences[j] * roots[root].imag();
    }
    x[k] = cosines + sines.over_i();
    x[radix - k] = cosines - sines.over_i();
  }
}

} // namespace
} // namespace psept::cpu
