// From tensors to what the algorithms in the folders here take, which know no ATen.
#pragma once

#include <ATen/Dispatch.h>
#include <ATen/Dispatch_v2.h>

#include "backend/backend.h"
#include "cpu/memory.h"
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

/// Keeps disks (..., 3) as contiguous doubles.
struct DisksOf {
  DisksOf(const at::Tensor& disks, Size size)
      : wide(disks.to(at::kDouble).contiguous()),
        list{size, {wide.const_data_ptr<double>(), size_t(wide.numel())}} {}

  at::Tensor wide;
  DiskList list;
};

} // namespace psept::cpu
