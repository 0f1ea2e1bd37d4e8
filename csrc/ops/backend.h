// The arithmetic behind the operators, once for each kind of device.
#pragma once

#include <ATen/core/Tensor.h>

#include "plan/taps.h"

namespace psept {

/// Which way a linear map is applied.
enum class Direction : uint8_t { forward, adjoint };

/// Arguments are checked, batches are not empty, and autograd is off. Tensors may have any strides.
/// They are float32 or float64, or the complex forms of these, except where noted.
struct Backend {
  /// (..., H, W) to (..., Nr, Nt), or back.
  at::Tensor (*resample)(const at::Tensor&, const Geometry&, Resampling, Direction);
  /// `resample` to the polar grid with a valid disk (..., 3) for each plane, in place of the
  /// geometry's.
  at::Tensor (*resample_at)(
      const at::Tensor&, const at::Tensor& disks, const Geometry&, Slopes, Direction);
  /// (..., H, W), of any real dtype, to (..., pairs, 2). The cost grows with the orders.
  at::Tensor (*analyze)(const at::Tensor&, const Analysis&, Direction);
  /// (..., Nr, Nt) to complex (..., Nr, Nt), or if `one_sided`, real to complex (..., Nr, Nt/2 +
  /// 1).
  at::Tensor (*transform)(const at::Tensor&, int64_t n_angular, bool one_sided, Direction);
  /// (..., K) times (K, N).
  at::Tensor (*product)(const at::Tensor& rows, const at::Tensor& matrix);
};

extern const Backend kCompositeBackend;
extern const Backend kEmulatedCudaBackend;
/// Set as the library loads, if it has the CUDA kernels.
extern const Backend* cuda_backend;

const Backend& backend_for(const at::Tensor& tensor);

/// Whether `tensor` is a real CPU tensor that nothing traces or transforms, and our kernels serve
/// it.
bool is_plain_cpu(const at::Tensor& tensor);

/// The dtype in which a tensor of `dtype` is computed.
inline at::ScalarType computed_as(at::ScalarType dtype) {
  if (c10::isComplexType(dtype)) {
    return dtype == at::kComplexDouble ? dtype : at::kComplexFloat;
  }
  return dtype == at::kDouble ? dtype : at::kFloat;
}

inline at::Tensor promoted(const at::Tensor& tensor) {
  const at::ScalarType dtype = computed_as(tensor.scalar_type());
  return dtype == tensor.scalar_type() ? tensor : tensor.to(dtype);
}

/// The number of planes in (..., rows, columns).
inline int64_t count_planes(const at::Tensor& tensor) {
  return tensor.numel() / (tensor.size(-2) * tensor.size(-1));
}

/// The batch dimensions of `tensor`, which are all but the last `rank`, followed by `trailing`.
inline at::SymDimVector batch_and(
    const at::Tensor& tensor, size_t rank, c10::SymIntArrayRef trailing) {
  at::SymDimVector shape(tensor.sym_sizes().slice(0, tensor.dim() - rank));
  shape.append(trailing.begin(), trailing.end());
  return shape;
}

/// An uninitialised (..., rows, columns) with the batch dimensions and computed dtype of `planes`.
inline at::Tensor new_planes(const at::Tensor& planes, int64_t rows, int64_t columns) {
  return planes.new_empty_symint(
      batch_and(planes, 2, {rows, columns}), computed_as(planes.scalar_type()));
}

/// The shape of the planes that `resample` returns.
inline Size resampled_size(const Geometry& g, Resampling resampling, Direction direction) {
  const bool polar = (resampling == Resampling::to_polar) == (direction == Direction::forward);
  return polar ? Size{g.n_radial, g.n_angular} : Size{g.height, g.width};
}

} // namespace psept
