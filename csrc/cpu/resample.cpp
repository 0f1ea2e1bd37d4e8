#include <ATen/Dispatch.h>

#include "cpu/backend.h"
#include "cpu/dispatch.h"
#include "plan/tables.h"

namespace psept::cpu {
namespace {

// Taps are worked out for this many outputs at a time, and then serve every plane.
constexpr int64_t kChunk = 256;

struct Range {
  int64_t begin;
  int64_t end;
};

template <class T, int Support, class Apply>
void for_each_output(const Stencil& stencil, Range planes, Range outputs, Apply apply) {
  std::vector<Taps<T, Support>> taps(kChunk);
  for (int64_t first = outputs.begin; first < outputs.end; first += kChunk) {
    const int64_t count = std::min(kChunk, outputs.end - first);
    for (int64_t i = 0; i < count; ++i) {
      taps[i] = stencil.taps<T, Support>(first + i);
    }
    for (int64_t plane = planes.begin; plane < planes.end; ++plane) {
      for (int64_t i = 0; i < count; ++i) {
        apply(taps[i], plane, first + i);
      }
    }
  }
}

template <class T, int Support>
void run(const Stencil& stencil, Direction direction, int64_t planes, const T* in, T* out) {
  const int64_t sources = stencil.sources();
  const int64_t outputs = stencil.outputs();
  constexpr int64_t kCost = int64_t{Support} * Support;
  if (direction == Direction::forward) {
    parallel_for(outputs, planes * kCost, [&](int64_t begin, int64_t end) {
      for_each_output<T, Support>(
          stencil, {0, planes}, {begin, end}, [&](const auto& taps, int64_t plane, int64_t i) {
            out[plane * outputs + i] = taps.gather(in + plane * sources);
          });
    });
    return;
  }
  // A plane belongs to one thread, which adds in a fixed order.
  parallel_for(planes, outputs * kCost, [&](int64_t begin, int64_t end) {
    std::fill(out + begin * sources, out + end * sources, T(0));
    for_each_output<T, Support>(
        stencil, {begin, end}, {0, outputs}, [&](const auto& taps, int64_t plane, int64_t i) {
          taps.scatter(
              in[plane * outputs + i], out + plane * sources, [](T* sum, T term) { *sum += term; });
        });
  });
}

} // namespace

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction) {
  const at::Tensor x = input.contiguous();
  const at::Tensor table = directions(geometry, x);
  const Stencil stencil{resampling, geometry, table.const_data_ptr<double>()};
  const auto [rows, columns] = resampled_size(geometry, resampling, direction);
  at::Tensor result = new_planes(x, rows, columns);
  AT_DISPATCH_FLOATING_TYPES(x.scalar_type(), "resample", [&] {
    with_support(geometry.interpolation, [&](auto support) {
      run<scalar_t, support>(
          stencil, direction, count_planes(x), x.const_data_ptr<scalar_t>(),
          result.mutable_data_ptr<scalar_t>());
    });
  });
  return result;
}

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction) {
  const at::Tensor x = input.contiguous();
  const at::Tensor table = directions(geometry, x);
  const at::Tensor wide = disks.to(at::kDouble).contiguous();
  const auto ring = [&, values = wide.const_data_ptr<double>(),
                     angles = table.const_data_ptr<double>()](int64_t i) {
    const double* disk = values + i / geometry.n_radial * 3;
    const Placement circle{
        geometry.height, geometry.width, disk[0], disk[1],
        disk[2] * geometry.rho(i % geometry.n_radial)};
    return Ring{circle, geometry.n_angular, angles, geometry.interpolation, slopes};
  };
  const Size size = resampled_size(geometry, Resampling::to_polar, direction);
  at::Tensor result = new_planes(x, size[0], size[1]);
  const int64_t rings = geometry.n_radial;
  const int64_t angles = geometry.n_angular;
  const int64_t pixels = geometry.pixels();
  AT_DISPATCH_FLOATING_TYPES(x.scalar_type(), "resample_at", [&] {
    const auto* in = x.const_data_ptr<scalar_t>();
    auto* out = result.mutable_data_ptr<scalar_t>();
    if (direction == Direction::forward) {
      parallel_for(count_planes(x) * rings, 4 * angles, [&](int64_t begin, int64_t end) {
        for (int64_t i = begin; i < end; ++i) {
          kernels<scalar_t>().sample_ring(ring(i), in + i / rings * pixels, out + i * angles);
        }
      });
      return;
    }
    parallel_for(count_planes(x), 4 * geometry.samples(), [&](int64_t begin, int64_t end) {
      std::fill(out + begin * pixels, out + end * pixels, scalar_t(0));
      for (int64_t i = begin * rings; i < end * rings; ++i) {
        kernels<scalar_t>().spread_ring(ring(i), out + i / rings * pixels, in + i * angles);
      }
    });
  });
  return result;
}

} // namespace psept::cpu
