// From tensors to what the algorithms in the folders here take, which know no ATen.
#pragma once

#include <ATen/Dispatch.h>
#include <ATen/Dispatch_v2.h>
#include <ATen/ops/arange.h>

#include <ranges>

#include "backend/backend.h"
#include "cpu/gradients.h"
#include "cpu/planes.h"

namespace psept::cpu {

/// Calls body(in, out) with the real numbers of `input`, made contiguous, and of `result`.
template <class Body>
at::Tensor fill(at::Tensor result, const at::Tensor& input, Body body) {
  const at::Tensor dense = input.contiguous();
  prefer_huge_pages(result.mutable_data_ptr(), result.nbytes());
  AT_DISPATCH_FLOATING_TYPES(c10::toRealValueType(result.scalar_type()), "psept", [&] {
    body(
        static_cast<const scalar_t*>(dense.const_data_ptr()),
        static_cast<scalar_t*>(result.mutable_data_ptr()));
  });
  return result;
}

template <class T>
Planes<T> planes_of(const at::Tensor& image) {
  return AT_DISPATCH_V2(
      image.scalar_type(), "psept", AT_WRAP([&] {
        return Planes<T>(image.const_data_ptr<scalar_t>(), image.sizes(), image.strides());
      }),
      AT_EXPAND(AT_ALL_TYPES), AT_EXPAND(AT_BAREBONES_UNSIGNED_TYPES), at::kBool, at::kHalf,
      at::kBFloat16);
}

/// Empty for an undefined tensor.
template <class T>
std::optional<Planes<T>> planes_if_any(const at::Tensor& image) {
  return image.defined() ? std::optional(planes_of<T>(image)) : std::nullopt;
}

/// Calls body(grad, gradients) in the dtype of `upstream.grad`, for disks (..., 3) on images of
/// `shape` each.
template <class Body>
DiskGradients fill_gradients(
    const Upstream& upstream,
    const at::Tensor& disks,
    const Shared& shared,
    c10::SymIntArrayRef shape,
    Body body) {
  const at::Tensor grad = upstream.grad.contiguous();
  DiskGradients result;
  at::Tensor order = grad.new_empty({0}, at::kLong);
  int64_t per_image = 1;
  if (upstream.to_image) {
    at::SymDimVector whole = batch_of_images(disks, shared);
    whole.append(shape.begin(), shape.end());
    result.image = grad.new_empty_symint(whole);
    prefer_huge_pages(result.image.mutable_data_ptr(), result.image.nbytes());
    if (disks.numel() == 0) {
      result.image.zero_();
    } else if (!shared.empty()) {
      order = at::arange(disks.numel() / 3, order.options()).view_symint(batch_and(disks, 1, {}));
      for (const int64_t dim : shared | std::views::reverse) {
        per_image *= order.size(dim);
        order = order.movedim(dim, -1);
      }
      order = order.contiguous();
    }
  }
  if (upstream.to_disks) {
    result.disks = grad.new_empty(disks.sizes(), at::kDouble);
  }
  AT_DISPATCH_FLOATING_TYPES(grad.scalar_type(), "psept", [&] {
    body(
        grad.const_data_ptr<scalar_t>(),
        Gradients<scalar_t>{
            upstream.to_image ? result.image.mutable_data_ptr<scalar_t>() : nullptr,
            upstream.to_disks ? result.disks.mutable_data_ptr<double>() : nullptr,
            {order.const_data_ptr<int64_t>(), size_t(order.numel())},
            per_image});
  });
  return result;
}

/// Calls body(planes, out) with the image and the numbers of a new tensor.
template <class Body>
at::Tensor describe_planes(
    const at::Tensor& image, c10::SymIntArrayRef shape, at::ScalarType dtype, Body body) {
  at::Tensor result = image.new_empty_symint(shape, dtype);
  prefer_huge_pages(result.mutable_data_ptr(), result.nbytes());
  AT_DISPATCH_FLOATING_TYPES(dtype, "psept", [&] {
    body(planes_of<scalar_t>(image), result.mutable_data_ptr<scalar_t>());
  });
  return result;
}

/// Keeps disks (..., 3) as contiguous doubles.
struct DisksOf {
  DisksOf(const at::Tensor& disks, Size size)
      : wide(disks.to(at::kDouble).contiguous()),
        list{size, {wide.const_data_ptr<double>(), size_t(wide.numel())}} {}

  at::Tensor wide;
  DiskList list;
};

} // namespace psept::cpu
