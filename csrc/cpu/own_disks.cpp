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

/// Calls body(planes, out) with the image and the numbers of a new (..., *trailing) in `dtype`.
template <class Body>
at::Tensor describe_planes(
    const at::Tensor& image, c10::SymIntArrayRef trailing, at::ScalarType dtype, Body body) {
  at::Tensor result = image.new_empty_symint(batch_and(image, 2, trailing), dtype);
  AT_DISPATCH_FLOATING_TYPES(dtype, "psept", [&] {
    body(planes_of<scalar_t>(image), result.mutable_data_ptr<scalar_t>());
  });
  return result;
}

/// Calls body(grad, images or null, gradients), all in `dtype`.
template <class Body>
DiskGradients run_backward(const DiskBackward& pass, Size size, at::ScalarType dtype, Body body) {
  const at::Tensor grad = pass.grad.to(dtype).contiguous();
  const bool to_disks = pass.image.defined();
  DiskGradients result;
  if (pass.to_image) {
    result.image = new_planes(grad, size[0], size[1]);
    prefer_huge_pages(result.image.mutable_data_ptr(), result.image.nbytes());
  }
  if (to_disks) {
    result.disks = grad.new_empty(pass.disks.sizes(), at::kDouble);
  }
  AT_DISPATCH_FLOATING_TYPES(dtype, "psept", [&] {
    const auto images = to_disks ? std::optional(planes_of<scalar_t>(pass.image)) : std::nullopt;
    body(
        grad.const_data_ptr<scalar_t>(), images ? &*images : nullptr,
        Gradients<scalar_t>{
            pass.to_image ? result.image.mutable_data_ptr<scalar_t>() : nullptr,
            to_disks ? result.disks.mutable_data_ptr<double>() : nullptr});
  });
  return {
      pass.to_image ? result.image.to(pass.grad.scalar_type()) : at::Tensor(),
      to_disks ? result.disks.to(pass.disks.scalar_type()) : at::Tensor()};
}

} // namespace

at::Tensor analyze_at(const at::Tensor& image, const at::Tensor& disks, const Analysis& analysis) {
  const DisksOf own(disks, {analysis.geometry.height, analysis.geometry.width});
  if (!is_fused(analysis, own.list)) {
    return {};
  }
  return describe_planes(
      image, {analysis.orders.count(), 2}, computed_as(image.scalar_type()),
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
    const Geometry& geometry,
    Slopes slopes,
    Direction direction) {
  const at::Tensor table = directions(geometry, input);
  const at::Tensor wide = disks.to(at::kDouble).contiguous();
  const Stencil stencil{Resampling::to_polar, geometry, table.const_data_ptr<double>()};
  const Size size = resampled_size(geometry, Resampling::to_polar, direction);
  return fill(new_planes(input, size[0], size[1]), input, [&](const auto* in, auto* out) {
    resample_on_disks(
        stencil, wide.const_data_ptr<double>(), slopes, direction, count_planes(input), in, out);
  });
}

at::Tensor moments_at(
    const at::Tensor& image, const at::Tensor& disks, Basis basis, int64_t order) {
  const DisksOf own(disks, {image.size(-2), image.size(-1)});
  const at::Tensor sums = describe_planes(
      image, {std::ssize(list_moments(basis, order)), 2},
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
      image, c10::SymInt(3), computed_as(image.scalar_type()), [&](const auto& planes, auto* out) {
        spread_of_planes(planes, {image.size(-2), image.size(-1)}, threshold, out);
      });
}

} // namespace psept::cpu
