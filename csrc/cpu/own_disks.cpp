#include "cpu/own_disks.h"

#include "cpu/analyze/batch.h"
#include "cpu/disks/batch.h"
#include "cpu/fit/batch.h"
#include "cpu/moments/batch.h"
#include "cpu/rings/batch.h"
#include "cpu/tensors.h"
#include "plan/tables.h"

namespace psept::cpu {
namespace {

bool is_fused(const Analysis& analysis, const DiskList& disks) {
  return choose_for<float>(analysis).way != Way::fft &&
      disks_are_worth_copying(analysis.geometry, disks);
}

/// Calls body(grad, images or null, gradients), all in `dtype`.
template <class Body>
DiskGradients run_backward(const DiskBackward& pass, Size size, at::ScalarType dtype, Body body) {
  const bool to_disks = pass.image.defined();
  const DiskGradients result = fill_gradients(
      {pass.grad.to(dtype), pass.to_image, to_disks}, pass.disks, pass.shared, {size[0], size[1]},
      [&]<class T>(const T* grad, Gradients<T> out) {
        const auto images = planes_if_any<T>(pass.image);
        body(grad, images ? &*images : nullptr, out);
      });
  return {
      pass.to_image ? result.image.to(pass.grad.scalar_type()) : at::Tensor(),
      to_disks ? result.disks.to(pass.disks.scalar_type()) : at::Tensor()};
}

/// Makes each plane contiguous, and copies one that disks share only once.
at::Tensor with_dense_planes(const at::Tensor& images) {
  at::Tensor distinct = images;
  for (int64_t dim = 0; dim < images.dim() - 2; ++dim) {
    distinct = images.stride(dim) == 0 ? distinct.narrow(dim, 0, 1) : distinct;
  }
  return distinct.contiguous().expand_as(images);
}

} // namespace

at::Tensor analyze_at(const at::Tensor& image, const at::Tensor& disks, const Analysis& analysis) {
  const DisksOf own(disks, {analysis.geometry.height, analysis.geometry.width});
  if (!is_fused(analysis, own.list)) {
    return {};
  }
  return describe_planes(
      image, batch_and(image, 2, {analysis.orders.count(), 2}), computed_as(image.scalar_type()),
      [&](const auto& planes, auto* out) { analyze_on_disks(analysis, planes, own.list, out); });
}

std::optional<DiskGradients> analyze_at_backward(
    const DiskBackward& pass, const Analysis& analysis) {
  const DisksOf own(pass.disks, {analysis.geometry.height, analysis.geometry.width});
  if (!is_fused(analysis, own.list)) {
    return std::nullopt;
  }
  return run_backward(
      pass, own.list.size, pass.grad.scalar_type(), [&](auto* grad, auto* planes, auto out) {
        analyze_on_disks_backward(analysis, grad, planes, own.list, out);
      });
}

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Shared& shared,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction) {
  const at::Tensor table = directions(geometry, input);
  const DisksOf own(disks, {geometry.height, geometry.width});
  const GridsOnDisks grids{
      {Resampling::to_polar, geometry, table.const_data_ptr<double>()}, own.list, slopes};
  if (direction == Direction::adjoint) {
    const auto spread = [&](const auto* samples, auto out) { spread_disks(grids, samples, out); };
    return fill_gradients(
               {input, true, false}, disks, shared, {geometry.height, geometry.width}, spread)
        .image;
  }
  return describe_planes(
      with_dense_planes(input), batch_and(input, 2, {geometry.n_radial, geometry.n_angular}),
      input.scalar_type(),
      [&](const auto& planes, auto* out) { sample_disks(grids, planes, out); });
}

at::Tensor moments_at(
    const at::Tensor& image, const at::Tensor& disks, Basis basis, int64_t order) {
  const DisksOf own(disks, {image.size(-2), image.size(-1)});
  const at::Tensor sums = describe_planes(
      image, batch_and(image, 2, {std::ssize(list_moments(basis, order)), 2}),
      dtype_for_moments(image.scalar_type(), order), [&](const auto& planes, auto* out) {
        moments_on_disks(basis, order, planes, own.list, out);
      });
  return sums.to(computed_as(image.scalar_type()));
}

DiskGradients moments_at_backward(const DiskBackward& pass, Basis basis, int64_t order, Size size) {
  const DisksOf own(pass.disks, size);
  return run_backward(
      pass, size, dtype_for_moments(pass.grad.scalar_type(), order),
      [&](auto* grad, auto* planes, auto out) {
        moments_on_disks_backward(basis, order, grad, planes, own.list, out);
      });
}

at::Tensor spread(const at::Tensor& image, double threshold) {
  return describe_planes(
      image, batch_and(image, 2, c10::SymInt(3)), computed_as(image.scalar_type()),
      [&](const auto& planes, auto* out) {
        spread_of_planes(planes, {image.size(-2), image.size(-1)}, threshold, out);
      });
}

} // namespace psept::cpu
