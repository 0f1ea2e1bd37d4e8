// A product whose input rows come in pairs that share their weights. See Note [Bands].
#pragma once

#include "cpu/vector/product.h"
#include "cpu/vector/upcoming.h"

namespace psept::cpu {
namespace {

/// A table of scalars times `Cols` vectors, to which their twins are first added or from which they
/// are subtracted. A product without twins has loads to spare, and prefetches with them.
template <class L, int Cols, Pairing P>
struct PairedProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  PSEPT_INLINE void operator()(int64_t rows, Upcoming<std::byte>& upcoming) {
    Upcoming<std::byte> lines = upcoming;
    while (rows > 0) {
      // Few rows wait for their own sums, so the last two pieces are made alike.
      const int64_t now =
          rows <= kProductRows ? rows : std::min<int64_t>(kProductRows, (rows + 1) / 2);
      multiply_rows(now, lines);
      lines.end = lines.next; // Only the first piece prefetches, which keeps the pace of the input.
      rows -= now;
      p.table += now * p.row_stride;
      p.out += now * p.out_stride;
    }
    upcoming.next = lines.next;
  }

  template <int Rows = kProductRows>
  PSEPT_INLINE void multiply_rows(int64_t rows, Upcoming<std::byte>& upcoming) const {
    if constexpr (Rows > 1) {
      if (rows < Rows) {
        multiply_rows<Rows - 1>(rows, upcoming);
        return;
      }
    }
    Sums<L, Rows, Cols> sums;
    for (int64_t t = 0; t < p.depth; ++t) {
      Vector u[Cols];
      L::load_all(p.in + t * p.in_stride, u);
      if constexpr (P == Pairing::none) {
        upcoming.fetch<sizeof(u)>();
      } else {
        PSEPT_UNROLL
        for (int c = 0; c < Cols; ++c) {
          const Vector v = L::load(twins + t * twin_stride + c * L::kSize);
          u[c] = P == Pairing::sum ? u[c] + v : u[c] - v;
        }
      }
      sums.template add<Entry::scalar>(p.table + t * p.depth_stride, p.row_stride, u);
    }
    sums.template write<Result::store>(p.out, p.out_stride);
  }

  Product<T> p;
  const T* twins;
  int64_t twin_stride;
};

} // namespace
} // namespace psept::cpu
