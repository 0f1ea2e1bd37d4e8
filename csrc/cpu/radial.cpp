#include "cpu/radial.h"

#include <ATen/Dispatch.h>

#include "cpu/dispatch.h"

namespace psept::cpu {
namespace {

/// Calls `step(in, out)` with pointers to real numbers.
template <class Step>
at::Tensor on_reals(const at::Tensor& input, const at::Tensor& output, Step step) {
  const at::Tensor dense = input.contiguous();
  at::Tensor result = output.defined() ? output : input.new_empty(input.sizes());
  AT_DISPATCH_FLOATING_TYPES(c10::toRealValueType(input.scalar_type()), "transform", [&] {
    step(
        static_cast<const scalar_t*>(dense.const_data_ptr()),
        static_cast<scalar_t*>(result.mutable_data_ptr()));
  });
  return result;
}

} // namespace

at::Tensor multiply_bands(
    const at::Tensor& matrix,
    const at::Tensor& input,
    const at::Tensor& factors,
    const at::Tensor& output) {
  constexpr int64_t kTaskWidth = 1024; // A part may hold one band only, which threads must share.
  const int64_t rows = matrix.size(0);
  const int64_t width = 2 * input.size(2);
  const int64_t bands = input.size(0) * input.size(1) / rows;
  const int64_t tasks = ceil_div(width, kTaskWidth);
  return on_reals(input, output, [&]<class T>(const T* in, T* out) {
    const T* table = matrix.const_data_ptr<T>();
    const T* scales = factors.const_data_ptr<T>();
    parallel_for(bands * tasks, rows * rows * width / tasks / 8, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        const int64_t col = i % tasks * width / tasks;
        const int64_t start = i / tasks * rows * width + col;
        kernels<T>().multiply_rows(
            {.sets = {{table, in + start, out + start}},
             .set_count = 1,
             .rows = rows,
             .stride = width,
             .table_strides = {matrix.stride(0), matrix.stride(1)},
             .width = (i % tasks + 1) * width / tasks - col,
             .factors = scales + col});
      }
    });
  });
}

at::Tensor mix_bands(const at::Tensor& weights, const at::Tensor& input, const at::Tensor& output) {
  const int64_t bands = weights.size(2);
  const int64_t rows = input.size(1) / bands;
  const int64_t width = 2 * input.size(2);
  const int64_t pairs = rows / 2 + 1;
  return on_reals(input, output, [&]<class T>(const T* in, T* out) {
    const T* table = weights.const_data_ptr<T>();
    parallel_for(input.size(0) * pairs, bands * bands * width / 2, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        const auto set_of = [&](int64_t row) -> typename RowProduct<T>::Set {
          const int64_t start = (i / pairs * bands * rows + row) * width;
          return {table + row * 2 * bands, in + start, out + start};
        };
        const int64_t row = i % pairs;
        const int64_t negative = (rows - row) % rows;
        kernels<T>().multiply_rows(
            {.sets = {set_of(row), set_of(negative)},
             .set_count = row == negative ? 1 : 2,
             .rows = bands,
             .stride = rows * width,
             .table_strides = {rows * 2 * bands, 1},
             .width = width,
             .factors = nullptr});
      }
    });
  });
}

at::Tensor twiddle(
    const at::Tensor& table,
    const at::Tensor& input,
    const at::Tensor& factors,
    const at::Tensor& output) {
  const int64_t rows = input.size(1);
  const int64_t width = 2 * input.size(2);
  return on_reals(input, output, [&]<class T>(const T* in, T* out) {
    const TwiddleStep<T> step{table.const_data_ptr<T>(), factors.const_data_ptr<T>(), rows, width};
    parallel_for(input.size(0) * rows, width, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        // In the order 0, N - 1, 1, N - 2, 2, ..., since rows n and N - n read the same two.
        const int64_t place = i % rows;
        const int64_t n = place % 2 == 0 ? place / 2 : rows - 1 - place / 2;
        const int64_t start = i / rows * rows * width;
        kernels<T>().twiddle_row(step, in + start, n, out + start + n * width);
      }
    });
  });
}

} // namespace psept::cpu
