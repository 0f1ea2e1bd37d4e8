// The full transform: ATen's FFT along the angle, and along the radius a product for few rings or
// a second FFT for many. The radial step is ours, since ATen's would take several passes, and its
// bits would depend on the number of threads.
#include <ATen/Dispatch.h>

#include "composite/backend.h"
#include "cpu/backend.h"
#include "cpu/dispatch.h"
#include "plan/tables.h"

namespace psept::cpu {
namespace {

constexpr int64_t kMaxRingsForProduct = 48;
// Planes go through in parts of about this size, so that what lies between the steps stays in
// cache.
constexpr int64_t kPartBytes = 1 << 19;

template <class T>
void apply_radial_step(
    const RadialStep<T>& step, bool by_fft, const at::Tensor& input, const at::Tensor& output) {
  const at::Tensor dense = input.contiguous();
  const T* in = static_cast<const T*>(dense.const_data_ptr());
  T* out = static_cast<T*>(output.mutable_data_ptr());
  const int64_t plane = step.rows * step.width;
  if (by_fft) {
    parallel_for(input.size(0) * step.rows, step.width, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        // In the order 0, N - 1, 1, N - 2, 2, ..., since rows n and N - n read the same two.
        const int64_t place = i % step.rows;
        const int64_t n = place % 2 == 0 ? place / 2 : step.rows - 1 - place / 2;
        const int64_t start = i / step.rows * plane;
        kernels<T>().mix_row(step, in + start, n, out + start + n * step.width);
      }
    });
  } else {
    parallel_for(input.size(0), plane * step.rows / 8, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        kernels<T>().multiply_rows(step, in + i * plane, out + i * plane);
      }
    });
  }
}

template <class T>
void run(
    const at::Tensor& input,
    int64_t n_angular,
    bool one_sided,
    Direction direction,
    const at::Tensor& output) {
  const int64_t rows = input.size(1);
  const bool inverse = direction == Direction::adjoint;
  const bool by_fft = rows > kMaxRingsForProduct;
  const at::Tensor table = by_fft ? twiddles(rows, inverse, input) : cosine_matrix(rows, input);
  const at::Tensor factors = composite::column_factors(n_angular, one_sided, direction, input)
                                 .unsqueeze(1)
                                 .expand({-1, 2})
                                 .contiguous();
  const RadialStep<T> step{
      table.const_data_ptr<T>(), factors.const_data_ptr<T>(), rows, factors.numel(), inverse};
  const auto fourier = [&](const at::Tensor& x) {
    return composite::fourier(x, n_angular, one_sided, by_fft, direction);
  };
  const auto reorder = [&](const at::Tensor& x) {
    return by_fft ? x.index_select(1, row_order(rows, inverse, x)) : x;
  };

  const auto part = ceil_div<int64_t>(kPartBytes, rows * step.width * sizeof(T));
  for (int64_t first = 0; first < input.size(0); first += part) {
    const at::Tensor in = input.slice(0, first, first + part);
    const at::Tensor out = output.slice(0, first, first + part);
    if (inverse) {
      const at::Tensor spectrum = in.new_empty(in.sizes());
      apply_radial_step(step, by_fft, in, spectrum);
      out.copy_(reorder(fourier(spectrum)));
    } else {
      apply_radial_step(step, by_fft, fourier(reorder(in)), out);
    }
  }
}

} // namespace

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  const bool forward = direction == Direction::forward;
  const int64_t n_radial = input.size(-2);
  const int64_t columns = one_sided && forward ? n_angular / 2 + 1 : n_angular;
  const at::ScalarType real = c10::toRealValueType(input.scalar_type());
  at::Tensor result = input.new_empty_symint(
      batch_and(input, 2, {n_radial, columns}),
      one_sided && !forward ? real : c10::toComplexType(real));
  prefer_huge_pages(result.mutable_data_ptr(), result.nbytes());
  AT_DISPATCH_FLOATING_TYPES(real, "transform", [&] {
    run<scalar_t>(
        input.reshape({-1, n_radial, input.size(-1)}), n_angular, one_sided, direction,
        result.view({-1, n_radial, columns}));
  });
  return result;
}

} // namespace psept::cpu
