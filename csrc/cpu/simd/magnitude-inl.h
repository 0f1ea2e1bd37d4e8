// |z| and its derivative over pairs (re, im), without overflow or underflow.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

/// A vector of complex numbers, each scaled by a power of two into the range where squares are
/// safe.
template <class T>
struct Scaled {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  static constexpr T kLimit = sizeof(T) == 4 ? 0x1p50 : 0x1p400;
  static constexpr T kStep = sizeof(T) == 4 ? 0x1p100 : 0x1p700;

  PSEPT_INLINE explicit Scaled(const T* pairs) {
    L::load_pairs(pairs, re, im);
    measure();
  }

  PSEPT_INLINE Scaled(Vector real, Vector imaginary) : re(real), im(imaginary) {
    measure();
  }

  PSEPT_INLINE void measure() {
    const Vector size = (re < 0 ? -re : re) + (im < 0 ? -im : im);
    const Vector scale = size > kLimit ? 1 / kStep : size < 1 / kLimit ? kStep : L::repeat(1);
    unscale = size > kLimit ? kStep : size < 1 / kLimit ? 1 / kStep : L::repeat(1);
    re *= scale;
    im *= scale;
    norm = L::sqrt(re * re + im * im, typename L::Indices{});
  }

  Vector re;
  Vector im;
  Vector norm;
  Vector unscale;
};

template <class T, class L = Widest<T>>
PSEPT_INLINE void magnitude_of_vector(const T* pairs, T* out) {
  const Scaled<T> z(pairs);
  L::store(out, z.norm * z.unscale);
}

/// Magnitudes without scaling, which are faster. They have the same bits as the scaled ones if
/// `were_safe` says so afterwards.
template <class L>
class PlainMagnitudes {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

 public:
  PSEPT_INLINE PlainMagnitudes() : least_(L::repeat(1)), most_(least_) {}

  PSEPT_INLINE Vector operator()(Vector re, Vector im) {
    const Vector squares = re * re + im * im;
    least_ = squares < least_ ? squares : least_;
    most_ = squares > most_ ? squares : most_;
    return L::sqrt(squares, typename L::Indices{});
  }

  template <size_t... I>
  PSEPT_INLINE bool were_safe(std::index_sequence<I...> /*lanes*/) const {
    constexpr T kLimit = Scaled<T>::kLimit * Scaled<T>::kLimit / 4;
    return ((least_[I] > 1 / kLimit && most_[I] < kLimit) && ...);
  }

 private:
  Vector least_;
  Vector most_;
};

template <class T, class L = Widest<T>>
bool try_plain_magnitudes(const T* pairs, int64_t count, T* out) {
  PlainMagnitudes<L> magnitudes;
  for (int64_t i = 0; i < count; i += L::kSize) {
    typename L::Vector re;
    typename L::Vector im;
    L::load_pairs(pairs + 2 * i, re, im);
    L::store(out + i, magnitudes(re, im));
  }
  return magnitudes.were_safe(typename L::Indices{});
}

template <class T, class L = Widest<T>>
PSEPT_INLINE void gradient_of_vector(const T* grad, const T* pairs, T* out) {
  const Scaled<T> z(pairs);
  const auto inverse = 1 / (z.norm == 0 ? 1 : z.norm);
  typename L::Vector parts[2] = {z.re * inverse * L::load(grad), z.im * inverse * L::load(grad)};
  L::zip(parts, typename L::Indices{});
  L::store_all(out, parts);
}

// Tails are padded to a whole vector, so that a value's bits do not depend on its place.

template <class T>
void magnitude(const T* pairs, int64_t count, T* out) {
  constexpr int64_t kSize = Widest<T>::kSize;
  const int64_t whole = count - count % kSize;
  int64_t i = try_plain_magnitudes(pairs, whole, out) ? whole : 0;
  for (; i + kSize <= count; i += kSize) {
    magnitude_of_vector(pairs + 2 * i, out + i);
  }
  if (i < count) {
    T tail[2 * kSize] = {};
    std::copy(pairs + 2 * i, pairs + 2 * count, tail);
    magnitude_of_vector(tail, tail);
    std::copy_n(tail, count - i, out + i);
  }
}

template <class T>
void magnitude_backward(const T* grad, const T* pairs, int64_t count, T* out) {
  constexpr int64_t kSize = Widest<T>::kSize;
  int64_t i = 0;
  for (; i + kSize <= count; i += kSize) {
    gradient_of_vector(grad + i, pairs + 2 * i, out + 2 * i);
  }
  if (i < count) {
    T grad_tail[kSize] = {};
    T tail[2 * kSize] = {};
    std::copy(grad + i, grad + count, grad_tail);
    std::copy(pairs + 2 * i, pairs + 2 * count, tail);
    gradient_of_vector(grad_tail, tail, tail);
    std::copy_n(tail, 2 * (count - i), out + 2 * i);
  }
}

} // namespace
} // namespace psept::cpu
