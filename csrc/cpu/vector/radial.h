// The radial step of the full transform, on planes of complex rows.
#pragma once

#include "cpu/vector/product.h"

namespace psept::cpu {
namespace {

template <class T>
PSEPT_INLINE void scale_row(const T* __restrict factors, int64_t width, T* __restrict row) {
  for (int64_t i = 0; i < width; ++i) {
    row[i] *= factors[i];
  }
}

template <class T>
void multiply_rows(const RadialStep<T>& step, const T* in, T* out) {
  const auto [table, factors, rows, width, inverse] = step;
  multiply_any_width<T>(
      {table, inverse ? 1 : rows, inverse ? rows : 1, in, width, out, width, rows}, rows, width);
  for (int64_t row = 0; row < rows; ++row) {
    scale_row(factors, width, out + row * width);
  }
}

template <class T>
void mix_row(const RadialStep<T>& step, const T* in, int64_t n, T* __restrict out) {
  const T* own = in + n * step.width;
  const T* partner = in + (step.rows - n) % step.rows * step.width;
  const T* w = step.table + 4 * n;
  for (int64_t re = 0, im = 1; re < step.width; re += 2, im += 2) {
    out[re] = w[0] * own[re] - w[1] * own[im] + (w[2] * partner[re] - w[3] * partner[im]);
    out[im] = w[0] * own[im] + w[1] * own[re] + (w[2] * partner[im] + w[3] * partner[re]);
  }
  scale_row(step.factors, step.width, out);
}

} // namespace
} // namespace psept::cpu
