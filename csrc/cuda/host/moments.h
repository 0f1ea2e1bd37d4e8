// The launches for the classical moments. `Backend` has the contracts.
#pragma once

#include "composite/backend.h"
#include "cuda/host/tensors.h"
#include "cuda/kernels/moments.h"

namespace psept::cuda {
namespace {

/// Keeps what `SlabsOfPixels` reads. `like` has the batch and the dtype to compute in.
struct MomentJob {
  MomentJob(const at::Tensor& like, const at::Tensor& disks, Size size, Basis basis, int64_t order)
      : planes(disks.numel() / 3),
        radial(radial_of(basis)),
        disks(disks, size),
        tables(moment_tables(basis, order, like)) {}

  template <class T>
  SlabsOfPixels<T> slabs(const at::Tensor& images) const {
    const auto steps = reading<MomentStep<T>>(tables.steps);
    return {
        planes,
        disks.span,
        {radial, reading<MomentSeries>(tables.series).data, steps.data, 0, int32_t(steps.size)},
        reading<T>(images)};
  }

  int64_t planes;
  Radial radial;
  OwnDisks disks;
  MomentTables tables;
};

inline at::Tensor moments_at(
    const at::Tensor& image, const at::Tensor& disks, Basis basis, int64_t order) {
  const at::Tensor x = dense(image, dtype_for_moments(image.scalar_type(), order));
  const MomentJob job(x, disks, {x.size(-2), x.size(-1)}, basis, order);
  at::Tensor sums;
  with_type(x, [&]<class T>(T) {
    const SlabsOfPixels<T> slabs = job.slabs<T>(x);
    sums = fresh(x, 2, {slabs.slabs(), slabs.plan.end, 2});
    launch(MomentsOfSlabs<T>{slabs, writing<T>(sums)}, x);
  });
  return sums.sum(-3).to(computed_as(image.scalar_type()));
}

inline DiskGradients moments_at_backward(
    const DiskBackward& pass, Basis basis, int64_t order, Size size) {
  const at::Tensor grad = dense(pass.grad, dtype_for_moments(pass.grad.scalar_type(), order));
  const bool to_disks = pass.image.defined();
  const at::Tensor x = to_disks ? dense(pass.image, grad.scalar_type()) : at::Tensor();
  const MomentJob job(grad, pass.disks, size, basis, order);
  const at::Tensor pixels = pass.to_image ? fresh(grad, 2, size) : at::Tensor();
  at::Tensor slopes;
  with_type(grad, [&]<class T>(T) {
    const SlabsOfPixels<T> slabs = job.slabs<T>(x);
    slopes = to_disks ? fresh(grad, 2, {slabs.slabs(), 3}, at::kDouble) : at::Tensor();
    launch(
        MomentsOfSlabsBackward<T>{
            slabs, reading<T>(grad), writing<T>(pixels), writing<double>(slopes)},
        grad);
  });
  return {
      pass.to_image ? pixels.to(pass.grad.scalar_type()) : at::Tensor(),
      to_disks ? slopes.sum(-2).to(pass.disks.scalar_type()) : at::Tensor()};
}

/// One product in cuBLAS, if the whole table is small enough to keep.
inline at::Tensor moments(
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction) {
  constexpr int64_t kMaxValues = 1 << 24;
  if (composite::count_table_values(basis, order, disk) <= kMaxValues) {
    return composite::moments_by_tables(
        composite::matmul, input, basis, order, disk, direction, {kMaxValues, kMaxValues});
  }
  const at::Tensor disks =
      disk_table(disk, input).expand_symint(batch_and(input, 2, c10::SymInt(3)));
  return direction == Direction::forward
      ? moments_at(input, disks, basis, order)
      : moments_at_backward({input, {}, disks, true, {}}, basis, order, {disk.height, disk.width})
            .image;
}

} // namespace
} // namespace psept::cuda
