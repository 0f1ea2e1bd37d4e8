// From pairs to the kinds of feature. `Shortcuts` has the contracts.
#pragma once

#include <cmath>

#include "cuda/device.h"
#include "math/geometry.h"

namespace psept::cuda {
namespace {

template <class T>
PSEPT_HOST_DEVICE T magnitude_of(Span<const T> pairs, int64_t i) {
  return std::hypot(pairs[2 * i], pairs[2 * i + 1]);
}

/// A thread for each pair, as in the next kernel.
template <class T>
struct Magnitudes {
  PSEPT_HOST_DEVICE void operator()(int64_t i) const {
    out[i] = magnitude_of(pairs, i);
  }

  Span<const T> pairs;
  Span<T> out;
};

template <class T>
struct MagnitudesBackward {
  PSEPT_HOST_DEVICE void operator()(int64_t i) const {
    const T norm = magnitude_of(pairs, i);
    const T weight = grad[grad.size == 1 ? 0 : i];
    out[2 * i] = norm == 0 ? 0 : pairs[2 * i] / norm * weight;
    out[2 * i + 1] = norm == 0 ? 0 : pairs[2 * i + 1] / norm * weight;
  }

  Span<const T> grad; // One for each pair, or one for all.
  Span<const T> pairs;
  Span<T> out;
};

/// A thread for each plane and term. See math/bispectrum.h.
template <class T>
struct Bispectrum {
  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const Term term = terms[take(index, terms.size)];
    const Span<const T> own = pairs.part(index, 2 * coefficients);
    const Span<T> row = out.part(index, features);
    T peak = magnitude_of(own, term.factors[0]);
    if (term.degree == 1) {
      row[term.real] = peak;
      return;
    }
    PSEPT_UNROLLED
    for (int i = 1; i < 3; ++i) {
      peak = i < term.degree ? std::fmax(peak, magnitude_of(own, term.factors[i])) : peak;
    }
    T re = 1;
    T im = 0;
    T squares = peak == 0 ? 1 : 0;
    const T divisor = peak + squares; // Relative to the largest factor, the product stays in range.
    PSEPT_UNROLLED
    for (int i = 0; i < 3; ++i) {
      if (i < term.degree) {
        const T x = own[int64_t{2} * term.factors[i]] / divisor;
        const T y = own[int64_t{2} * term.factors[i] + 1] / (i == 0 ? -divisor : divisor);
        const T next_im = re * y + im * x;
        re = re * x - im * y;
        im = next_im;
        squares += x * x + y * y;
      }
    }
    const T scale = term.degree == 2 ? std::sqrt(squares / 2) : squares / 3;
    row[term.real] = re / scale * peak;
    if (term.imaginary >= 0) {
      row[term.imaginary] = im / scale * peak;
    }
  }

  int64_t coefficients;
  int64_t features;
  Span<const Term> terms;
  Span<const T> pairs;
  Span<T> out;
};

/// A thread for each value of the result.
template <class T>
struct PowerSums {
  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    T& result = out[index];
    const int64_t power = take(index, 1 + powers);
    const int64_t n = take(index, orders.n_max + 1);
    const int64_t first = index * orders.count() + orders.row_start(n);
    T peak = 0;
    for (int64_t m = 0; m < orders.row_length(n); ++m) {
      peak = std::fmax(peak, magnitude_of(pairs, first + m));
    }
    T sum = peak == 0 ? 1 : 0;
    const T divisor = peak + sum;
    for (int64_t m = 0; m < orders.row_length(n); ++m) {
      const T ratio = magnitude_of(pairs, first + m) / divisor;
      T term = m == 0 ? 1 : 2;
      for (int64_t k = 0; k < power; ++k) {
        term *= ratio * ratio;
      }
      sum += term;
    }
    result = power == 0 ? peak : sum;
  }

  Orders orders;
  int64_t powers;
  Span<const T> pairs;
  Span<T> out;
};

} // namespace
} // namespace psept::cuda
