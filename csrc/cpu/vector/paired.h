// Products whose input rows come in twins that share a table. See Note [Bands].
#pragma once

#include "cpu/vector/product.h"
#include "cpu/vector/upcoming.h"

namespace psept::cpu {
namespace {

/// Calls `product.multiply<Rows>(first)` for pieces that fit in registers.
template <int Rows = kProductRows, class Kind>
PSEPT_INLINE void multiply_piece(Kind& product, int64_t first, int64_t rows) {
  if constexpr (Rows > 1) {
    if (rows < Rows) {
      multiply_piece<Rows - 1>(product, first, rows);
      return;
    }
  }
  product.template multiply<Rows>(first);
}

template <class Kind>
PSEPT_INLINE void multiply_in_pieces(Kind product, int64_t rows) {
  for (int64_t first = 0; first < rows;) {
    // Few rows wait for their own sums, so the last two pieces are made alike.
    const int64_t left = rows - first;
    const int64_t now =
        left <= kProductRows ? left : std::min<int64_t>(kProductRows, (left + 1) / 2);
    multiply_piece(product, first, now);
    first += now;
  }
}

/// Twins are added or subtracted first.
template <class L, int Cols, Entry E, Pairing P>
struct FoldedProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    Sums<L, Rows, Cols> sums;
    const T* table = p.table + first * p.row_stride;
    for (int64_t t = 0; t < p.depth; ++t, table += p.depth_stride) {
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
};

/// For m = 1, 3, 5 and so on, whose twins are summed apart. It has loads to spare for prefetching.
template <class L, int Cols>
struct OddProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    // Only the first piece prefetches, which keeps the pace of the input.
    Upcoming<std::byte> lines = {upcoming.next, first == 0 ? upcoming.end : upcoming.next};
    for (int c = 0; c < Cols; ++c) {
      Sums<L, Rows, 2> sums;
      const T* table = p.table + first * p.row_stride;
      const T* in = p.in + c * L::kSize;
      for (int64_t t = 0; t < p.depth; ++t, table += p.depth_stride, in += p.in_stride) {
        lines.fetch<2 * sizeof(Vector)>();
        sums.template add<Entry::pair>(
            table, p.row_stride, {L::load(in), L::load(in + Cols * L::kSize)});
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
    upcoming.next = lines.next;
  }

  Product<T> p;
  Upcoming<std::byte>& upcoming;
};

} // namespace
} // namespace psept::cpu
