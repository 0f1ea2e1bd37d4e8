// Shares the full transform among threads. Its two steps commute, so in both directions the angular
// one writes the result and the radial one follows in place.
#include "plan/transform.h"

#include <ATen/Dispatch.h>

#include "cpu/backend.h"
#include "cpu/dispatch.h"
#include "plan/cache.h"

namespace psept::cpu {
namespace {

// Small planes go through in parts of about this size, which stay in cache between the steps.
constexpr int64_t kPartBytes = 1 << 17;

/// Columns that share an FFT share rounding errors, which would show where zero is exact.
template <class T>
void make_end_columns_real(const TransformJob<T>& part) {
  const bool has_nyquist = part.plan->angular.length % 2 == 0;
  for (int64_t row = 0; row < part.planes * part.plan->radial.length; ++row) {
    T* values = part.out + row * part.out_width;
    values[1] = values[has_nyquist ? part.out_width - 1 : 1] = 0;
  }
}

template <class T>
void transform_part(const TransformJob<T>& part) {
  const TransformPlan<T>& plan = *part.plan;
  const int64_t lanes = kernels<T>().lanes;
  const int64_t sequences = part.planes * plan.sequences();
  const auto scratch = [&](const FftPlan<T>& fft) {
    return Buffer<std::byte>(fft.room() * 2 * lanes * int64_t{sizeof(T)});
  };
  parallel_for(
      ceil_div(sequences, lanes), 2 * lanes * plan.angular.length, [&](int64_t begin, int64_t end) {
        kernels<T>().transform_angles(
            part, begin * lanes, std::min(end * lanes, sequences), scratch(plan.angular).data());
      });
  parallel_for(
      part.planes * ceil_div(part.out_width, 2 * lanes), 2 * lanes * plan.radial.length,
      [&](int64_t begin, int64_t end) {
        kernels<T>().transform_radii(part, begin, end, scratch(plan.radial).data());
      });
  if (plan.one_sided && !part.inverse) {
    make_end_columns_real(part);
  }
}

/// Whole parts go to the threads while there are enough for all. The threads then share each step
/// of the remaining parts.
template <class T>
void transform_batch(const TransformJob<T>& job) {
  const int64_t rings = job.plan->radial.length;
  const auto step = ceil_div<int64_t>(kPartBytes / sizeof(T), rings * job.out_width);
  const auto run = [&](int64_t begin, int64_t end) {
    for (int64_t first = begin * step; first < end * step; first += step) {
      TransformJob<T> part = job;
      part.in += first * rings * job.in_width;
      part.out += first * rings * job.out_width;
      part.planes = std::min(step, job.planes - first);
      transform_part(part);
    }
  };
  const int64_t parts = ceil_div(job.planes, step);
  const int64_t whole = parts - parts % thread_count();
  parallel_for(whole, kPartBytes, run);
  run(whole, parts);
}

int64_t reals_in_a_row(const at::Tensor& planes) {
  return planes.size(-1) * (planes.is_complex() ? 2 : 1);
}

} // namespace

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  const bool forward = direction == Direction::forward;
  const int64_t n_radial = input.size(-2);
  const int64_t columns = one_sided && forward ? n_angular / 2 + 1 : n_angular;
  const at::ScalarType real = c10::toRealValueType(input.scalar_type());
  const at::Tensor dense = input.contiguous();
  at::Tensor result = input.new_empty_symint(
      batch_and(input, 2, {n_radial, columns}),
      one_sided && !forward ? real : c10::toComplexType(real));
  prefer_huge_pages(result.mutable_data_ptr(), result.nbytes());
  AT_DISPATCH_FLOATING_TYPES(real, "transform", [&] {
    const auto plan = cached(Key("transform", n_radial, n_angular, one_sided, real), [&] {
      return TransformPlan<scalar_t>(n_radial, n_angular, one_sided);
    });
    transform_batch<scalar_t>(
        {.plan = plan.get(),
         .inverse = !forward,
         .planes = count_planes(input),
         .in = static_cast<const scalar_t*>(dense.const_data_ptr()),
         .in_width = reals_in_a_row(dense),
         .out = static_cast<scalar_t*>(result.mutable_data_ptr()),
         .out_width = reals_in_a_row(result)});
  });
  return result;
}

} // namespace psept::cpu
