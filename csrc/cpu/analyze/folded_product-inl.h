// Products in which two rows of the input share each entry of the table, up to its sign.
#pragma once

#include "cpu/simd/product-inl.h"

namespace psept::cpu {
namespace {

enum class Fold : uint8_t { sum, difference };

/// Adds a row of `mirrors` to each row of the input, or subtracts it, before it multiplies.
template <class L, int Cols, Entry E, Fold F, class Fetcher>
struct FoldedProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    Sums<L, Rows, Cols> sums;
    const T* table = p.table + first * p.row_stride;
    for (int64_t t = 0; t < p.depth; ++t, table += p.depth_stride) {
      upcoming.fetch();
      Vector in[Cols];
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c) {
        const Vector u = L::load(p.in + t * p.in_stride + c * L::kSize);
        const Vector v = L::load(mirrors + t * mirror_stride + c * L::kSize);
        in[c] = F == Fold::sum ? u + v : u - v;
      }
      sums.template add<E>(table, p.row_stride, in);
    }
    sums.template write<Result::store>(p.out + first * p.out_stride, p.out_stride);
  }

  Product<T> p;
  const T* mirrors;
  int64_t mirror_stride;
  Fetcher& upcoming;
};

/// The radial stage for `Cols` vectors of every ring, and the first `count` orders n.
template <class L, int Cols, class T>
[[gnu::noinline]] void sum_rings(
    const Cosines<T>& cosines,
    const T* in,
    int64_t in_stride,
    T* out,
    int64_t out_stride,
    int64_t count) {
  const int64_t half = (cosines.rings + 1) / 2;
  const T* last = in + (cosines.rings - 1) * in_stride;
  NoTrickle nothing;
  Product<T> p{cosines.folded.data(), 2 * half, 1, in, in_stride, out, 2 * out_stride, half};
  multiply_in_pieces(
      FoldedProduct<L, Cols, Entry::scalar, Fold::sum, NoTrickle>{p, last, -in_stride, nothing},
      (count + 1) / 2);
  p.table += half;
  p.out += out_stride;
  multiply_in_pieces(
      FoldedProduct<L, Cols, Entry::scalar, Fold::difference, NoTrickle>{
          p, last, -in_stride, nothing},
      count / 2);
}

} // namespace
} // namespace psept::cpu
