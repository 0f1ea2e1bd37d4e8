#include "cpu/radial.h"

#include <ATen/Dispatch.h>

#include "cpu/dispatch.h"
#include "plan/basis.h"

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

int64_t reals_in_a_row(const at::Tensor& planes) {
  return planes.size(2) * (planes.is_complex() ? 2 : 1);
}

template <class T>
void add_and_subtract(
    const T* upper, const T* lower, int64_t count, T* __restrict sum, T* __restrict difference) {
  for (int64_t i = 0; i < count; ++i) {
    sum[i] = upper[i] + lower[i];
    difference[i] = upper[i] - lower[i];
  }
}

/// Folds the bands, or unfolds them if `input` is the banded side.
at::Tensor fold(
    const at::Tensor& rings,
    int64_t rows,
    bool unfolds,
    const at::Tensor& input,
    const at::Tensor& output) {
  const auto* ring = rings.const_data_ptr<int64_t>();
  const int64_t places = rings.size(0);
  const int64_t n_radial = (unfolds ? output : input).size(1);
  const int64_t width = reals_in_a_row(input);
  const int64_t pairs = upper_rows(rows);
  // The offsets of a banded row in `input` and in `output`.
  const auto offsets = [&](int64_t row) {
    const int64_t banded = row * width;
    const int64_t in_order = (row / places * n_radial + ring[row % places]) * width;
    return unfolds ? std::pair(banded, in_order) : std::pair(in_order, banded);
  };
  return on_reals(input, output, [&]<class T>(const T* in, T* out) {
    parallel_for(input.size(0) * places / rows * pairs, width, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        const auto [from, to] = offsets(i / pairs * rows + i % pairs);
        const auto [lower_from, lower_to] = offsets(i / pairs * rows + (rows - i % pairs) % rows);
        if (from == lower_from) {
          std::copy_n(in + from, width, out + to);
        } else {
          add_and_subtract(in + from, in + lower_from, width, out + to, out + lower_to);
        }
      }
    });
  });
}

} // namespace

at::Tensor fold_bands(const at::Tensor& rings, int64_t rows, const at::Tensor& input) {
  const at::Tensor output = input.new_empty({input.size(0), rings.size(0), input.size(2)});
  return fold(rings, rows, /*unfolds=*/false, input, output);
}

void unfold_bands(
    const at::Tensor& rings, int64_t rows, const at::Tensor& input, const at::Tensor& output) {
  fold(rings, rows, /*unfolds=*/true, input, output);
}

at::Tensor multiply_bands(
    const at::Tensor& matrix,
    int64_t split,
    const at::Tensor& input,
    const at::Tensor& factors,
    const at::Tensor& output) {
  constexpr int64_t kTaskWidth = 1024; // A part may hold one band only, which threads must share.
  const int64_t rows = matrix.size(0);
  const int64_t width = reals_in_a_row(input);
  const int64_t bands = input.size(0) * input.size(1) / rows;
  const int64_t tasks = ceil_div(width, kTaskWidth);
  const int64_t cost = rows * split * width / tasks / 8;
  return on_reals(input, output, [&]<class T>(const T* in, T* out) {
    const T* table = matrix.const_data_ptr<T>();
    const T* scales = factors.const_data_ptr<T>();
    const auto multiply = [&](int64_t task, int64_t first_row, int64_t end_row) {
      const int64_t col = task % tasks * width / tasks;
      const int64_t start = (task / tasks * rows + first_row) * width + col;
      kernels<T>().multiply_rows(
          {.sets = {{table + first_row * (rows + 1), in + start, out + start}},
           .set_count = 1,
           .rows = end_row - first_row,
           .stride = width,
           .table_strides = {matrix.stride(0), matrix.stride(1)},
           .width = (task % tasks + 1) * width / tasks - col,
           .factors = scales + col});
    };
    parallel_for(bands * tasks, cost, [&](int64_t begin, int64_t end) {
      for (int64_t task = begin; task < end; ++task) {
        multiply(task, 0, split);
        if (split < rows) {
          multiply(task, split, rows);
        }
      }
    });
  });
}

at::Tensor mix_bands(const at::Tensor& weights, const at::Tensor& input, const at::Tensor& output) {
  const int64_t bands = weights.size(2);
  const int64_t rows = input.size(1) / bands;
  const int64_t width = reals_in_a_row(input);
  const int64_t pairs = upper_rows(rows);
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
  const int64_t width = reals_in_a_row(input);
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
