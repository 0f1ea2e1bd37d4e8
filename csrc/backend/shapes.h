// The dtypes and shapes that operators and back ends agree on.
#pragma once

#include <ATen/core/Tensor.h>
#include <ATen/ops/constant_pad_nd.h>

#include "math/moments.h"
#include "math/taps.h"

namespace psept {

/// The dtype in which a tensor of `dtype` is computed.
inline at::ScalarType computed_as(at::ScalarType dtype) {
  if (c10::isComplexType(dtype)) {
    return dtype == at::kComplexDouble ? dtype : at::kComplexFloat;
  }
  return dtype == at::kDouble ? dtype : at::kFloat;
}

/// The dtype in which moments without tables are computed.
inline at::ScalarType dtype_for_moments(at::ScalarType dtype, int64_t order) {
  return order > kMaxFloatMomentOrder ? at::kDouble : computed_as(dtype);
}

/// The most precise dtype of a tensor's device.
inline at::ScalarType widest_dtype(const at::Tensor& tensor) {
  return tensor.is_mps() ? at::kFloat : at::kDouble;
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

/// The batch dimensions in which several disks share one image. The last one counts as -1.
using Shared = std::vector<int64_t>;

/// `image` has the batch dimensions of `disks` (..., 3), or 1 in their place, or there is one disk.
inline Shared shared_dimensions(const at::Tensor& image, const at::Tensor& disks) {
  Shared shared;
  for (int64_t dim = 0; dim < disks.dim() - 1; ++dim) {
    if (image.sym_size(dim).maybe_as_int() == 1 && disks.sym_size(dim).maybe_as_int() != 1) {
      shared.push_back(dim - (disks.dim() - 1));
    }
  }
  return shared;
}

/// The batch dimensions of the images that disks (..., 3) lie on.
inline at::SymDimVector batch_of_images(const at::Tensor& disks, const Shared& shared) {
  at::SymDimVector batch = batch_and(disks, 1, {});
  for (const int64_t dim : shared) {
    batch.end()[dim] = 1;
  }
  return batch;
}

/// A view of such images with one for each disk.
inline at::Tensor image_for_each(const at::Tensor& image, const at::Tensor& disks) {
  return shared_dimensions(image, disks).empty()
      ? image
      : image.expand_symint(batch_and(disks, 1, image.sym_sizes().slice(disks.dim() - 1)));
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

/// Cuts or zero-pads the last two dimensions to (rows, columns).
inline at::Tensor resized(
    const at::Tensor& planes, const c10::SymInt& rows, const c10::SymInt& columns) {
  return at::constant_pad_nd_symint(
      planes, {0, columns - planes.sym_size(-1), 0, rows - planes.sym_size(-2)});
}

} // namespace psept
