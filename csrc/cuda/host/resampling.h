// The launches for resampling. `Backend` has the contracts.
#pragma once

#include "composite/backend.h"
#include "cuda/host/tensors.h"
#include "cuda/kernels/sparse.h"
#include "plan/tables.h"

namespace psept::cuda {
namespace {

/// Keeps what an `OwnGrid` reads.
struct GridOnDisks {
  GridOnDisks(const Geometry& geometry, const at::Tensor& disks)
      : geometry(geometry),
        disks(disks, {geometry.height, geometry.width}),
        table(directions(geometry, disks)) {}

  template <class T, int Support>
  OwnGrid<T, Support> grid() const {
    return {geometry, disks.span, reading<double>(table)};
  }

  Geometry geometry;
  OwnDisks disks;
  at::Tensor table;
};

inline at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Shared& /*shared*/,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction) {
  const at::Tensor x = dense(input);
  const GridOnDisks own(geometry, disks);
  at::Tensor result = fresh(x, 2, resampled_size(geometry, Resampling::to_polar, direction));
  with_weights(x, geometry.interpolation, [&]<int Support, class T>(Interpolant<Support, T>) {
    const auto grid = own.grid<T, Support>();
    const Interpolant<Support, T> by_row(slopes.down);
    const Interpolant<Support, T> by_col(slopes.across);
    const Span<const T> in = reading<T>(x);
    const Span<T> out = writing<T>(result);
    if (direction == Direction::forward) {
      launch_each(out.size, SampleOwnDisks<T, Support>{grid, by_row, by_col, in, out}, x);
    } else {
      launch_each(out.size, GatherOwnDisks<T, Support>{grid, by_row, by_col, in, out}, x);
    }
  });
  return result;
}

inline at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction) {
  if (!taps_fit(geometry, resampling, input)) {
    return resampling == Resampling::to_polar
        ? resample_at(input, disk_table(geometry, input), {}, geometry, {}, direction)
        : composite::resample(input, geometry, resampling, direction);
  }
  const at::Tensor x = dense(input);
  const SparseTables tables = sparse_tables(geometry, resampling, direction, x);
  const Size size = resampled_size(geometry, resampling, direction);
  at::Tensor result = fresh(x, 2, size);
  with_type(x, [&]<class T>(T) {
    const GatherTaps<T> kernel{
        count_planes(x),
        x.size(-2) * x.size(-1),
        size[0] * size[1],
        reading<int32_t>(tables.starts),
        reading<Tap<T>>(tables.taps),
        reading<T>(x),
        writing<T>(result)};
    launch_each(ceil_div<int64_t>(kernel.planes, Pack<T>::kPlanes) * kernel.outputs, kernel, x);
  });
  return result;
}

} // namespace
} // namespace psept::cuda
