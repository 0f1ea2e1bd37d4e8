// Between planes that follow each other in memory, and cells: vectors that hold one value of each.
#pragma once

#include "cpu/simd/product-inl.h"

namespace psept::cpu {
namespace {

/// Swaps the odd blocks of `a` with the even ones of `b`.
template <class L, size_t Block, size_t... I>
PSEPT_INLINE void swap_blocks(
    typename L::Vector& a, typename L::Vector& b, std::index_sequence<I...> /*lanes*/) {
  const auto even = __builtin_shufflevector(a, b, ((I & Block) != 0 ? L::kSize + I - Block : I)...);
  b = __builtin_shufflevector(a, b, ((I & Block) != 0 ? L::kSize + I : I + Block)...);
  a = even;
}

template <class L, size_t Block = 1>
PSEPT_INLINE void transpose_square(typename L::Vector (&v)[L::kSize]) {
  if constexpr (Block == 1) {
    PSEPT_UNROLL
    for (int i = 0; i < L::kSize; i += 4) {
      typename L::Vector four[4] = {v[i], v[i + 1], v[i + 2], v[i + 3]};
      L::transpose(four);
      PSEPT_UNROLL
      for (int j = 0; j < 4; ++j) {
        v[i + j] = four[j];
      }
    }
    transpose_square<L, 4>(v);
  } else if constexpr (Block < L::kSize) {
    PSEPT_UNROLL
    for (size_t i = 0; i < L::kSize; ++i) {
      if ((i & Block) == 0) {
        swap_blocks<L, Block>(v[i], v[i + Block], typename L::Indices{});
      }
    }
    transpose_square<L, 2 * Block>(v);
  }
}

/// The first `count` values of up to a vector's worth of planes, to cells. Spare lanes get zeros.
template <class T, class L = Widest<T>>
[[gnu::noinline]] void planes_to_cells(
    const T* from, int64_t stride, int64_t planes, int64_t count, T* cells) {
  int64_t i = 0;
  for (; i + L::kSize <= count; i += L::kSize) {
    typename L::Vector v[L::kSize];
    PSEPT_UNROLL
    for (int p = 0; p < L::kSize; ++p) {
      v[p] = p < planes ? L::load(from + p * stride + i) : L::repeat(0);
    }
    transpose_square<L>(v);
    L::store_all(cells + i * L::kSize, v);
  }
  for (; i < count; ++i) {
    L::store(cells + i * L::kSize, L::repeat(0));
    for (int64_t p = 0; p < planes; ++p) {
      cells[i * L::kSize + p] = from[p * stride + i];
    }
  }
}

/// The way back.
template <Result R, class T, class L = Widest<T>>
[[gnu::noinline]] void cells_to_planes(
    const T* cells, int64_t count, T* to, int64_t stride, int64_t planes) {
  int64_t i = 0;
  for (; i + L::kSize <= count; i += L::kSize) {
    typename L::Vector v[L::kSize];
    L::load_all(cells + i * L::kSize, v);
    transpose_square<L>(v);
    PSEPT_UNROLL
    for (int p = 0; p < L::kSize; ++p) {
      if (p < planes) {
        T* const place = to + p * stride + i;
        L::store(place, R == Result::add ? L::load(place) + v[p] : v[p]);
      }
    }
  }
  for (; i < count; ++i) {
    for (int64_t p = 0; p < planes; ++p) {
      T& place = to[p * stride + i];
      place = R == Result::add ? place + cells[i * L::kSize + p] : cells[i * L::kSize + p];
    }
  }
}

} // namespace
} // namespace psept::cpu
