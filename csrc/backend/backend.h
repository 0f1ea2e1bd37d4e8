// The contract between the operators and the arithmetic of each kind of device.
#pragma once

#include <string>
#include <vector>

#include "backend/shapes.h"

namespace psept {

/// Kernels that do the work of several operators at once. They serve only tensors that nothing
/// traces or transforms. A back end may leave any of them null, and operators then compose the
/// rest.
struct Shortcuts {
  /// The magnitudes (..., coefficients) of `analyze`, without storing the coefficients. It returns
  /// an undefined tensor for an analysis that it has no kernel for.
  at::Tensor (*analyze_to_magnitudes)(const at::Tensor& image, const Analysis&) = nullptr;
  /// |z| for pairs (..., 2). It comes with the next one.
  at::Tensor (*magnitude)(const at::Tensor& pairs) = nullptr;
  /// grad * z / |z| as pairs, and zero where z is.
  at::Tensor (*magnitude_backward)(const at::Tensor& grad, const at::Tensor& pairs) = nullptr;
  /// Images (..., H, W), of any real dtype, to the features of Note [Texture]. `disks` is (3), or
  /// (..., 3) with the images' batch, and valid. `masks` is undefined, or of the images' shape.
  at::Tensor (*texture)(
      const at::Tensor& image,
      const at::Tensor& disks,
      const at::Tensor& masks,
      int64_t scales) = nullptr;
  /// If this is set, features that need no gradient are computed for about this many coefficients
  /// at a time, so that intermediate results stay in cache.
  int64_t coefficients_per_part = 0;
};

/// Arguments are checked, batches are not empty, and autograd is off. Tensors may have any strides.
/// They are float32 or float64, or the complex forms of these, except where noted. The shapes below
/// are those of the forward direction.
struct Backend {
  /// (..., H, W) to (..., Nr, Nt), or back.
  at::Tensor (*resample)(const at::Tensor&, const Geometry&, Resampling, Direction);
  /// `resample` to the polar grid with a valid disk (..., 3) for each plane, in place of the
  /// geometry's.
  at::Tensor (*resample_at)(
      const at::Tensor&, const at::Tensor& disks, const Geometry&, Slopes, Direction);
  /// (..., H, W), of any real dtype, to (..., coefficients, 2).
  at::Tensor (*analyze)(const at::Tensor&, const Analysis&, Direction);
  /// The second half of `analyze`: polar images (..., Nr, Nt) to (..., coefficients, 2).
  at::Tensor (*project)(const at::Tensor&, const Analysis&, Direction);
  /// The name of the way that `analyze` takes in a real dtype, and then those of its refinements.
  std::vector<std::string> (*way)(const Analysis&, at::ScalarType);
  /// (..., Nr, Nt) to complex (..., Nr, Nt), or if `one_sided`, to the columns m >= 0.
  at::Tensor (*transform)(const at::Tensor&, int64_t n_angular, bool one_sided, Direction);
  /// (..., H, W) to the sums (..., moments, 2) against a basis's kernels, without their norms.
  at::Tensor (*moments)(const at::Tensor&, Basis, int64_t order, const Placement&, Direction);
  /// Images with `texture::reach(scale)` more pixels on every side, to the smoothed image and the
  /// responses of Note [Texture]: (..., texture::kChannels, H, W).
  at::Tensor (*responses)(const at::Tensor&, int64_t scale, Direction);
  /// For `build_info()`. Only the CPU's back end has one.
  std::string (*instruction_set)() = nullptr;
  Shortcuts shortcuts = {};
};

} // namespace psept
