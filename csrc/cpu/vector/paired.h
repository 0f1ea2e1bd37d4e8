// Products whose input rows come in pairs that share a table: twins of Note [Bands], or rings.
#pragma once

#include "cpu/vector/product.h"

namespace psept::cpu {
namespace {

/// Twins are added or subtracted first.
template <class L, int Cols, Entry E, Pairing P, class Fetcher>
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
        const Vector v = L::load(twins + t * twin_stride + c * L::kSize);
        in[c] = P == Pairing::sum ? u + v : u - v;
      }
      sums.template add<E>(table, p.row_stride, in);
    }
    sums.template write<Result::store>(p.out + first * p.out_stride, p.out_stride);
  }

  Product<T> p;
  const T* twins;
  int64_t twin_stride;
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
  Product<T> p{cosines.paired.data(), 2 * half, 1, in, in_stride, out, 2 * out_stride, half};
  multiply_in_pieces(
      FoldedProduct<L, Cols, Entry::scalar, Pairing::sum, NoTrickle>{p, last, -in_stride, nothing},
      (count + 1) / 2);
  p.table += half;
  p.out += out_stride;
  multiply_in_pieces(
      FoldedProduct<L, Cols, Entry::scalar, Pairing::difference, NoTrickle>{
          p, last, -in_stride, nothing},
      count / 2);
}

/// For m = 1, 3, 5 and so on, whose twins are summed apart.
template <class L, int Cols>
struct OddProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    for (int c = 0; c < Cols; ++c) {
      Sums<L, Rows, 2> sums;
      const T* table = p.table + first * p.row_stride;
      const T* in = p.in + c * L::kSize;
      for (int64_t t = 0; t < p.depth; ++t, table += p.depth_stride, in += p.in_stride) {
        upcoming.fetch();
        sums.template add<Entry::pair>(
            table, p.row_stride, {L::load(in), L::swap_pairs(L::load(in + Cols * L::kSize))});
      }
      T* out = p.out + first * p.out_stride + c * L::kSize;
      const Vector sign = L::repeat(twin_sign<T>(first));
      PSEPT_UNROLL
      for (int r = 0; r < Rows; ++r, out += p.out_stride) {
        const auto [u, v] = sums.values[r];
        const Vector changed_back = L::swap_pairs(v);
        L::store(out, r % 2 == 0 ? u + sign * changed_back : u - sign * changed_back);
      }
    }
  }

  Product<T> p;
  Trickle& upcoming;
};

} // namespace
} // namespace psept::cpu
