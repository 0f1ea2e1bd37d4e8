// The radial step of the full transform, on planes of complex rows.
#pragma once

#include "cpu/vector/product.h"

namespace psept::cpu {
namespace {

template <class T>
PSEPT_INLINE void copy_scaled(const T* from, const T* factors, int64_t count, T* __restrict to) {
  for (int64_t i = 0; i < count; ++i) {
    to[i] = factors != nullptr ? from[i] * factors[i] : from[i];
  }
}

/// Goes along the rows a strip at a time. A copy of the strip is aligned and stays in the nearest
/// cache. There are too many rows for the hardware to follow, so the next strip is prefetched.
template <class T>
void multiply_rows(const RowProduct<T>& p) {
  constexpr int64_t kLine = 64 / sizeof(T);
  constexpr int64_t kStrip = 4 * kLine;
  constexpr int64_t kPitch = kStrip + kLine; // The last strip takes in a remainder under a line.
  alignas(64) T strip[kMaxRowProductDepth * kPitch];
  const std::span sets(p.sets, p.set_count);
  for (int64_t col = 0, count = 0; col < p.width; col += count) {
    count = p.width - col < kPitch ? p.width - col : kStrip;
    const T* factors = p.factors != nullptr ? p.factors + col : nullptr;
    T* to = strip;
    for (const auto& set : sets) {
      for (int64_t row = 0; row < p.rows; ++row, to += kPitch) {
        const T* from = set.in + row * p.stride + col;
        count == kStrip ? copy_scaled(from, factors, kStrip, to) // Unrolled, as a constant.
                        : copy_scaled(from, factors, count, to);
      }
    }
    const int64_t next_end = std::min(col + count + kPitch, p.width);
    for (const auto& set : sets) {
      for (int64_t first = 0; first < p.rows; first += kProductRows) {
        const int64_t rows = std::min<int64_t>(kProductRows, p.rows - first);
        for (int64_t row = first; row < first + rows; ++row) {
          for (int64_t next = col + count + kLine; next < next_end; next += kLine) {
            __builtin_prefetch(set.in + row * p.stride + next, /*rw=*/0, /*locality=*/2);
            __builtin_prefetch(set.out + row * p.stride + next, /*rw=*/0, /*locality=*/2);
          }
        }
        multiply_any_width<T>(
            {set.table + first * p.table_strides[0], p.table_strides[0], p.table_strides[1], strip,
             kPitch, set.out + first * p.stride + col, p.stride, p.set_count * p.rows},
            rows, count);
      }
    }
  }
}

template <class T>
void twiddle_row(const TwiddleStep<T>& step, const T* in, int64_t n, T* __restrict out) {
  const T* own = in + n * step.width;
  const T* partner = in + (step.rows - n) % step.rows * step.width;
  const T* w = step.table + 4 * n;
  for (int64_t re = 0, im = 1; re < step.width; re += 2, im += 2) {
    out[re] = w[0] * own[re] - w[1] * own[im] + (w[2] * partner[re] - w[3] * partner[im]);
    out[im] = w[0] * own[im] + w[1] * own[re] + (w[2] * partner[im] + w[3] * partner[re]);
  }
  for (int64_t i = 0; i < step.width; ++i) {
    out[i] *= step.factors[i];
  }
}

} // namespace
} // namespace psept::cpu
