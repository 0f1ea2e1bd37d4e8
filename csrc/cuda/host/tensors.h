// From tensors to the arguments of a kernel, and its launch.
#pragma once

#include <ATen/Dispatch.h>

#include "backend/backend.h"
#include "cuda/kernels/own_disks.h"
#include "cuda/tables.h"

namespace psept::cuda {
namespace {

// launch.cu and the emulator each define these two functions.

/// On the current stream of the device, which need not be the current device. `kernel` has blocks.
template <class Kernel>
void run(const Kernel& kernel, at::Device device);

/// Is shown each tensor that a kernel is going to fill.
void prepare_result(const at::Tensor& result);

/// A tensor whose last reference goes after this call stays intact for the kernel, since PyTorch
/// hands its memory only to later work on the same stream.
template <class Kernel>
void launch(const Kernel& kernel, const at::Tensor& like) {
  const int64_t blocks = kernel.blocks();
  TORCH_CHECK_VALUE(
      blocks <= kMaxBlocks, "psept_torch: the batch needs ", blocks,
      " CUDA blocks, which is more than one launch may have; split it");
  if (blocks > 0) {
    run(kernel, like.device());
  }
}

template <class Body>
void launch_each(int64_t count, const Body& body, const at::Tensor& like) {
  launch(OneEach<Body>{count, body}, like);
}

/// Contiguous and in `dtype`, with one launch at most.
inline at::Tensor dense(const at::Tensor& tensor, at::ScalarType dtype) {
  return tensor.scalar_type() == dtype
      ? tensor.contiguous()
      : tensor.to(dtype, /*non_blocking=*/false, /*copy=*/false, at::MemoryFormat::Contiguous);
}

inline at::Tensor dense(const at::Tensor& tensor) {
  return dense(tensor, computed_as(tensor.scalar_type()));
}

/// Uninitialised, with the batch dimensions of `like`: all but its last `rank`.
inline at::Tensor fresh(
    const at::Tensor& like,
    size_t rank,
    at::IntArrayRef trailing,
    std::optional<at::ScalarType> dtype = std::nullopt) {
  at::Tensor result = like.new_empty_symint(
      batch_and(like, rank, c10::fromIntArrayRefSlow(trailing)),
      dtype.value_or(like.scalar_type()));
  prepare_result(result);
  return result;
}

/// The elements of a contiguous tensor, or none if it is undefined. The tensor must outlive the
/// launch, so a temporary is refused.
template <class T>
Span<const T> reading(const at::Tensor& tensor) {
  if (!tensor.defined()) {
    return {nullptr, 0};
  }
  TORCH_INTERNAL_ASSERT(tensor.is_contiguous());
  return {static_cast<const T*>(tensor.const_data_ptr()), int64_t(tensor.nbytes() / sizeof(T))};
}

template <class T>
Span<const T> reading(at::Tensor&& temporary) = delete;

template <class T>
Span<T> writing(const at::Tensor& tensor) {
  return {
      tensor.defined() ? tensor.mutable_data_ptr<T>() : nullptr,
      tensor.defined() ? tensor.numel() : 0};
}

/// Keeps disks (..., 3), or one (3) for all planes, in the form that kernels read.
struct OwnDisks {
  OwnDisks(const at::Tensor& disks, Size size) : values(dense(disks)) {
    span = {size[0], size[1], values.numel() == 3 ? 0 : 3, {}, {}};
    if (values.scalar_type() == at::kDouble) {
      span.wide = reading<double>(values);
    } else {
      span.narrow = reading<float>(values);
    }
  }

  at::Tensor values;
  DiskSpan span{};
};

/// Calls body(T{}) with the type of a real tensor.
template <class Body>
void with_type(const at::Tensor& tensor, Body body) {
  AT_DISPATCH_FLOATING_TYPES(tensor.scalar_type(), "psept", [&] { body(scalar_t{}); });
}

/// Calls body(Interpolant<Support, T>(0)), from which it can deduce both.
template <class Body>
void with_weights(const at::Tensor& tensor, Interpolation interpolation, Body body) {
  with_type(tensor, [&](auto zero) {
    using T = decltype(zero);
    interpolation == Interpolation::bilinear ? body(Interpolant<2, T>(0))
                                             : body(Interpolant<4, T>(0));
  });
}

} // namespace
} // namespace psept::cuda
