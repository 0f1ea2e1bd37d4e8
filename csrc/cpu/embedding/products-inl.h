// Sums over pixels of the products of two lists of maps.
#pragma once

#include "cpu/texture/pooling-inl.h"

namespace psept::cpu {
namespace {

/// A few strips of one map. The spare vector keeps the maps from sharing sets of the cache.
template <class T>
struct Strips {
  typename Widest<T>::Vector values[kStripsAtOnce + 1];
};

/// The lists of maps are padded to a multiple of this.
constexpr int kProductColumns = 4;

constexpr int64_t padded_maps(int64_t count) {
  return kProductColumns * ceil_div<int64_t>(count, kProductColumns);
}

/// Adds left[row] * right[col], over `count` strips, to totals[row * stride + col]. It covers the
/// columns below end_of(row), and may pass them.
template <class T, class End>
PSEPT_INLINE void add_products(
    const Strips<T>* left,
    const Strips<T>* right,
    int64_t count,
    double* totals,
    int64_t stride,
    End end_of) {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  constexpr int kRows = kRegisters / 8;
  for (int64_t row = 0; row < stride; row += kRows) {
    const int64_t end = std::min(std::max(end_of(row), end_of(row + kRows - 1)), stride);
    for (int64_t col = 0; col < end; col += kProductColumns) {
      Vector sums[kRows][kProductColumns] = {};
      for (int64_t i = 0; i < count; ++i) {
        PSEPT_UNROLL
        for (int k = 0; k < kRows * kProductColumns; ++k) {
          const int r = k / kProductColumns;
          const int c = k % kProductColumns;
          sums[r][c] += left[row + r].values[i] * right[col + c].values[i];
        }
      }
      PSEPT_UNROLL
      for (int r = 0; r < kRows; ++r) {
        // After this, each quad holds a part of all four sums.
        L::transpose(sums[r]);
        const auto four = L::sum_quads((sums[r][0] + sums[r][1]) + (sums[r][2] + sums[r][3]));
        PSEPT_UNROLL
        for (int c = 0; c < kProductColumns; ++c) {
          totals[(row + r) * stride + col + c] += four[c];
        }
      }
    }
  }
}

} // namespace
} // namespace psept::cpu
