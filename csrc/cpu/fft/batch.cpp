// Shares the full transform among threads. Its two steps commute, so in both directions the angular
// one writes the result and the radial one follows in place.
#include "cpu/fft/batch.h"

#include "cpu/machine.h"
#include "plan/cache.h"
#include "plan/threads.h"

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

} // namespace

template <class T>
void transform_planes(
    Size grid, bool one_sided, Direction direction, int64_t planes, const T* in, T* out) {
  const auto plan = cached(Key("transform", grid[0], grid[1], one_sided, sizeof(T)), [&] {
    return TransformPlan<T>(grid[0], grid[1], one_sided);
  });
  const bool inverse = direction == Direction::adjoint;
  const int64_t polar_width = one_sided ? grid[1] : 2 * grid[1];
  const int64_t spectrum_width = 2 * plan->columns();
  transform_batch<T>(
      {.plan = plan.get(),
       .inverse = inverse,
       .planes = planes,
       .in = in,
       .in_width = inverse ? spectrum_width : polar_width,
       .out = out,
       .out_width = inverse ? polar_width : spectrum_width});
}

template void transform_planes(Size, bool, Direction, int64_t, const float*, float*);
template void transform_planes(Size, bool, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
