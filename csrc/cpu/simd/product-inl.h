// The one matrix product behind every angular and radial stage: a table of scalars, pairs or quads,
// which all lanes share, times a matrix of vectors.
#pragma once

#include "cpu/simd/prefetch-inl.h"

namespace psept::cpu {
namespace {

enum class Entry : uint8_t { scalar, pair, quad };
enum class Result : uint8_t { store, add };

// 6 x 2 accumulators, their inputs and a table entry fill 16 registers, and 6 x 4 fill 32.
constexpr int kProductRows = 6;

/// The accumulators of one piece of a product, which stay in registers.
template <class L, int Rows, int Cols>
struct Sums {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <Entry E>
  PSEPT_INLINE void add(const T* table, int64_t row_stride, const Vector (&in)[Cols]) {
    PSEPT_UNROLL
    for (int r = 0; r < Rows; ++r, table += row_stride) {
      const Vector entry = E == Entry::quad ? L::repeat_quad(table)
          : E == Entry::pair                ? L::repeat_pair(table, typename L::Indices{})
                                            : L::repeat(*table);
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c) {
        values[r][c] += entry * in[c];
      }
    }
  }

  template <Result R>
  PSEPT_INLINE void write(T* out, int64_t row_stride) const {
    PSEPT_UNROLL
    for (int r = 0; r < Rows; ++r, out += row_stride) {
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c) {
        T* to = out + c * L::kSize;
        L::store(to, R == Result::add ? L::load(to) + values[r][c] : values[r][c]);
      }
    }
  }

  Vector values[Rows][Cols] = {};
};

template <class L, Entry E, Result R, int Rows, int Cols, class T, class Fetcher = NoTrickle>
PSEPT_INLINE void multiply_in_registers(
    const Product<T>& p, int64_t row, int64_t col, Fetcher&& upcoming = {}) {
  const T* table = p.table + row * p.row_stride;
  const T* in = p.in + col * L::kSize;
  Sums<L, Rows, Cols> sums;
  for (int64_t t = 0; t < p.depth; ++t, table += p.depth_stride, in += p.in_stride) {
    upcoming.fetch();
    typename L::Vector v[Cols];
    L::load_all(in, v);
    sums.template add<E>(table, p.row_stride, v);
  }
  sums.template write<R>(p.out + row * p.out_stride + col * L::kSize, p.out_stride);
}

template <class L, Entry E, Result R, int Cols, int Rows = kProductRows, class T>
PSEPT_INLINE void multiply_columns(const Product<T>& p, int64_t row, int64_t rows, int64_t col) {
  for (; row + Rows <= rows; row += Rows) {
    multiply_in_registers<L, E, R, Rows, Cols>(p, row, col);
  }
  if constexpr (Rows > 1) {
    if (row < rows) {
      multiply_columns<L, E, R, Cols, Rows - 1>(p, row, rows, col);
    }
  }
}

template <int Rows, class Kind>
PSEPT_INLINE void multiply_piece(Kind& product, int64_t first, int64_t rows) {
  if constexpr (Rows > 1) {
    if (rows < Rows) {
      multiply_piece<Rows - 1>(product, first, rows);
      return;
    }
  }
  product.template multiply<Rows>(first);
}

template <int MaxRows = kProductRows>
constexpr int64_t count_pieces(int64_t rows) {
  return ceil_div<int64_t>(rows, MaxRows);
}

/// Calls `product.multiply<Rows>(first)` for each of `count_pieces(rows)` pieces.
template <int MaxRows = kProductRows, class Kind>
PSEPT_INLINE void multiply_in_pieces(Kind product, int64_t rows) {
  for (int64_t first = 0; first < rows;) {
    // A piece with few accumulators cannot hide the latency of a multiply-add, so the last two
    // pieces share their rows evenly.
    const int64_t left = rows - first;
    const int64_t now = left <= MaxRows ? left : std::min<int64_t>(MaxRows, (left + 1) / 2);
    multiply_piece<MaxRows>(product, first, now);
    first += now;
  }
}

/// The plainest product that `multiply_in_pieces` takes.
template <class L, Entry E, Result R, int Cols>
struct PlainProduct {
  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    multiply_in_registers<L, E, R, Rows, Cols>(p, first, 0, upcoming);
  }

  Product<typename L::Scalar> p;
  Trickle& upcoming;
};

// Not inlined: it holds 18 loops, and copies of them would triple the time to compile.
template <class L, Entry E, Result R, class T>
[[gnu::noinline]] void multiply(const Product<T> p, int64_t first_row, int64_t rows, int64_t cols) {
  int64_t col = 0;
  if constexpr (kRegisters >= 32) {
    for (; col + 4 <= cols; col += 4) {
      multiply_columns<L, E, R, 4>(p, first_row, rows, col);
    }
  }
  for (; col + 2 <= cols; col += 2) {
    multiply_columns<L, E, R, 2>(p, first_row, rows, col);
  }
  if (col < cols) {
    multiply_columns<L, E, R, 1>(p, first_row, rows, col);
  }
}

template <class L, class T>
PSEPT_INLINE void multiply_by_scalars(const Product<T>& p, int64_t rows, int64_t cols) {
  multiply<L, Entry::scalar, Result::store>(p, 0, rows, cols);
}

/// `multiply_by_scalars` for rows of any number of scalars, with the widest vectors that fit.
template <class T, class L = Widest<T>>
void multiply_any_width(Product<T> p, int64_t rows, int64_t width) {
  if (width >= L::kSize) {
    multiply_by_scalars<L>(p, rows, width / L::kSize);
    if (width % L::kSize != 0) { // The last vector overlaps the one before it.
      p.in += width - L::kSize;
      p.out += width - L::kSize;
      multiply_by_scalars<L>(p, rows, 1);
    }
  } else if constexpr (L::kQuads > 1) {
    multiply_any_width<T, typename L::Quad>(p, rows, width);
  } else {
    for (int64_t row = 0; row < rows; ++row) {
      for (int64_t col = 0; col < width; ++col) {
        T sum = 0;
        for (int64_t t = 0; t < p.depth; ++t) {
          sum += p.table[row * p.row_stride + t * p.depth_stride] * p.in[t * p.in_stride + col];
        }
        p.out[row * p.out_stride + col] = sum;
      }
    }
  }
}

} // namespace
} // namespace psept::cpu
