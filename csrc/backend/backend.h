// The contract between the operators and the arithmetic of each kind of device.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "backend/shapes.h"
#include "math/log_polar.h"

namespace psept {

/// What a backward pass through tensor disks gives. One that nobody wants is undefined.
struct DiskGradients {
  at::Tensor image;
  at::Tensor disks;
};

/// The arguments of a backward pass through tensor disks. `image` is defined if the disks want a
/// gradient, and may have any real dtype.
struct DiskBackward {
  at::Tensor grad; // (..., values, 2)
  at::Tensor image;
  at::Tensor disks; // (..., 3)
  bool to_image;
  /// A back end may sum the image's gradient over these dimensions, or leave that to its caller.
  Shared shared;
};

/// The gradient of a result, and which of a call's tensors want theirs.
struct Upstream {
  at::Tensor grad;
  bool to_image;
  bool to_disks;
};

/// The kernels of Note [Fused operators]. Without `backward`, gradients come from the definition.
template <class Call>
struct Fused {
  at::Tensor (*forward)(const Call&) = nullptr;
  DiskGradients (*backward)(const Call&, const Upstream&) = nullptr;
};

/// The regions that texture or the embedding describes.
struct Regions {
  at::Tensor image; // Of any real dtype. A batch dimension of 1 is shared by the disks.
  at::Tensor disks; // (3) or (..., 3), and valid.
  at::Tensor masks; // Undefined, or (..., H, W) with the images' batch.
  int64_t scales;
};

struct LocalScale {
  at::Tensor image; // Of any real dtype.
  int64_t scale;
};

struct LogPolarImage {
  at::Tensor image;
  LogPolar cells;
};

/// Kernels that do the work of several operators at once. They serve only tensors that nothing
/// traces or transforms. A back end may leave any of them null, and operators then compose the
/// rest. They do the same if a kernel declines its arguments with an undefined or empty result.
struct Shortcuts {
  /// The magnitudes (..., coefficients) of `analyze`, without storing the coefficients.
  at::Tensor (*analyze_to_magnitudes)(const at::Tensor& image, const Analysis&) = nullptr;
  /// `analyze` with a disk (..., 3) for each plane, and no polar image. An invalid disk gives NaN.
  /// A back end that sets this must also set `analyze_at_backward`.
  at::Tensor (*analyze_at)(const at::Tensor& image, const at::Tensor& disks, const Analysis&) =
      nullptr;
  /// Both gradients in one pass. An invalid disk gives zeros.
  std::optional<DiskGradients> (*analyze_at_backward)(const DiskBackward&, const Analysis&) =
      nullptr;
  /// Complex (..., n_max + 1, m_max + 1) to (..., H, W), with no polar image.
  at::Tensor (*synthesize)(const at::Tensor&, const Analysis&, Direction) = nullptr;
  /// Images (..., H, W), of any real dtype, to (..., 3): the centroid of |image| where that is
  /// finite and at least `threshold`, and their mean square distance from it. Without any weight,
  /// the middle and -1.
  at::Tensor (*spread)(const at::Tensor& image, double threshold) = nullptr;
  /// Pairs (..., coefficients, 2) to the features of that kind.
  at::Tensor (*bispectrum)(const at::Tensor& pairs, const Orders&) = nullptr;
  /// Pairs to (..., n_max + 1, 1 + powers): for each n the largest magnitude, and then the sums of
  /// (|C| / that)^2k over m of either sign. The sums of a row of zeros are 1.
  at::Tensor (*power_sums)(const at::Tensor& pairs, const Orders&, int64_t powers) = nullptr;
  /// Complex (..., terms) to (..., 2): the angle and height of the highest peak of the sum over
  /// m > 0 of Re(series[m] exp(i m angle)), or of the peak nearest 0 that ties with it. `perfect`
  /// (...) is the height that a perfect match would have.
  at::Tensor (*highest_peaks)(const at::Tensor& series, const at::Tensor& perfect) = nullptr;
  /// |z| for pairs (..., 2). A back end that sets this must also set `magnitude_backward`.
  at::Tensor (*magnitude)(const at::Tensor& pairs) = nullptr;
  /// grad * z / |z| as pairs, and zero where z is.
  at::Tensor (*magnitude_backward)(const at::Tensor& grad, const at::Tensor& pairs) = nullptr;
  /// Images (..., H, W) to the features of Note [Texture].
  Fused<Regions> texture = {};
  /// Images (..., C, H, W) of one group of channels to the features of Note [Embedding].
  Fused<Regions> embedding = {};
  /// Images (..., H, W) to (..., texture::kMaps, H, W). Past its edge an image repeats.
  Fused<LocalScale> local_maps = {};
  /// Images (..., H, W) to (..., rings, angles), with no fine polar image.
  Fused<LogPolarImage> log_polar = {};
  /// Images (..., H, W) and poses (..., 4) with the same batch to (..., *size). A pose is the
  /// angle, the scale, and the shift's rows and columns.
  at::Tensor (*warp)(const at::Tensor& image, const at::Tensor& poses, Size, Interpolation) =
      nullptr;
  /// If this is set, features that need no gradient are computed for about this many coefficients
  /// at a time, so that intermediate results stay in cache.
  int64_t coefficients_per_part = 0;
  /// Likewise, objects are cut out onto about this many pixels of patches at a time. Otherwise all
  /// that share a grid go together.
  int64_t patch_pixels_per_part = 0;
};

/// Runs of values that move between two flat tensors. No two are written to the same place.
struct Stretches {
  at::Tensor list; // (stretches, 3) in int64, on the CPU: the source, the target and the length.
  int64_t total; // Of the lengths.
  int64_t from;
  int64_t to;
};

/// Arguments are checked, batches are not empty, and autograd is off. Tensors may have any strides.
/// They are float32 or float64, or the complex forms of these, except where noted. The shapes below
/// are those of the forward direction.
struct Backend {
  /// (..., H, W) to (..., Nr, Nt), or back.
  at::Tensor (*resample)(const at::Tensor&, const Geometry&, Resampling, Direction);
  /// `resample` to the polar grid with a valid disk (..., 3) for each plane, in place of the
  /// geometry's. The adjoint may sum over the shared dimensions.
  at::Tensor (*resample_at)(
      const at::Tensor&,
      const at::Tensor& disks,
      const Shared&,
      const Geometry&,
      Slopes,
      Direction);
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
  /// `moments` with a valid disk (..., 3) for each plane. The image may have any real dtype, and
  /// the batch may be empty.
  at::Tensor (*moments_at)(const at::Tensor& image, const at::Tensor& disks, Basis, int64_t order);
  DiskGradients (*moments_at_backward)(const DiskBackward&, Basis, int64_t order, Size);
  /// (C, from) to (C, to), which is zero but for the stretches. The batch may be empty.
  at::Tensor (*copy_stretches)(const at::Tensor&, const Stretches&, Direction);
  /// Images with `texture::reach(scale)` more pixels on every side, to the smoothed image and the
  /// responses of Note [Texture]: (..., texture::kChannels, H, W).
  at::Tensor (*responses)(const at::Tensor&, int64_t scale, Direction);
  /// For `build_info()`. Only the CPU's back end has one.
  std::string (*instruction_set)() = nullptr;
  Shortcuts shortcuts = {};
};

} // namespace psept
