// The Polar Separable Transform for LibTorch.
//
// Each function goes through the dispatcher, as torch.ops.psept.<name> does, so autograd works as
// for any ATen function. Leading dimensions are batches. A wrong argument throws c10::ValueError or
// c10::TypeError. docs/conventions.md has the formulas.
#pragma once

#include <ATen/core/Tensor.h>
#include <c10/macros/Export.h>
#include <psept/options.h>
#include <psept/plan_cache.h>

namespace psept {

/// The unitary transform of a real or complex polar image (..., Nr, Nt), with m in FFT order.
C10_EXPORT at::Tensor psept(const at::Tensor& polar);

/// The inverse of `psept`.
C10_EXPORT at::Tensor ipsept(const at::Tensor& coeffs);

/// The columns m >= 0 of `psept` for a real polar image: (..., Nr, Nt / 2 + 1).
C10_EXPORT at::Tensor rpsept(const at::Tensor& polar);

/// The inverse of `rpsept`. An odd `n_angular` has to be given.
C10_EXPORT at::Tensor irpsept(
    const at::Tensor& coeffs, std::optional<int64_t> n_angular = std::nullopt);

/// Samples images (..., H, W) on the polar grid: (..., Nr, Nt).
C10_EXPORT at::Tensor to_polar(const at::Tensor& image, const Grid& grid = {});

/// Means of images over cells (..., Nr, Nt) whose radii grow geometrically from `inner_radius`, so
/// that a zoom is a shift. The grid's `rings` are not used.
C10_EXPORT at::Tensor to_log_polar(
    const at::Tensor& image, const Grid& grid = {}, double inner_radius = 1);

/// Interpolates polar images back to pixels, with zeros outside the disk.
C10_EXPORT at::Tensor from_polar(const at::Tensor& polar, Size size, const Grid& grid = {});

/// The complex coefficients (..., n_max + 1, m_max + 1) of images. No limit keeps every order.
C10_EXPORT at::Tensor analyze(
    const at::Tensor& image,
    std::optional<int64_t> n_max = std::nullopt,
    std::optional<int64_t> m_max = std::nullopt,
    const Grid& grid = {},
    Weighting weighting = Weighting::sqrt);

/// The images that coefficients describe. Give it the options that `analyze` was given.
C10_EXPORT at::Tensor synthesize(
    const at::Tensor& coeffs,
    Size size,
    const Grid& grid = {},
    Weighting weighting = Weighting::sqrt);

/// Real features (..., num_features) of images. All kinds but `complex` ignore rotation.
C10_EXPORT at::Tensor features(
    const at::Tensor& image,
    int64_t order = 10,
    Kind kind = Kind::magnitude,
    Selection selection = Selection::pyramid,
    int64_t powers = 3,
    const Grid& grid = {},
    Weighting weighting = Weighting::sqrt);

// With a disk for each image. `center` is (..., 2) and `radius` (...), with no batch dimensions or
// as many as the image, and both get gradients. An invalid disk gives NaN. The default grid follows
// the image's size, and `grid` must have no centre or radius of its own.

C10_EXPORT at::Tensor to_polar_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    const Grid& grid = {});

C10_EXPORT at::Tensor to_log_polar_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    const Grid& grid = {},
    double inner_radius = 1);

C10_EXPORT at::Tensor analyze_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    std::optional<int64_t> n_max = std::nullopt,
    std::optional<int64_t> m_max = std::nullopt,
    const Grid& grid = {},
    Weighting weighting = Weighting::sqrt);

C10_EXPORT at::Tensor features_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    int64_t order = 10,
    Kind kind = Kind::magnitude,
    Selection selection = Selection::pyramid,
    int64_t powers = 3,
    const Grid& grid = {},
    Weighting weighting = Weighting::sqrt);

/// Ten maps (..., 10, H, W) of the small disk around every pixel, which turn with the image. The
/// disk's radius is 2^(scale + 1) pixels.
C10_EXPORT at::Tensor local_features(const at::Tensor& image, int64_t scale = 0);

/// Those maps at several scales, pooled over a disk: (..., 44 + 50 scales). docs/texture.md has the
/// formulas. The features ignore rotation and mirroring.
C10_EXPORT at::Tensor texture_features(
    const at::Tensor& image, int64_t scales = 3, const Disk& disk = {});

/// With a disk for each image, as for `features_at`.
C10_EXPORT at::Tensor texture_features_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    int64_t scales = 3);

/// One vector (..., F) for all the channels of (..., C, H, W), whatever their turn or mirroring.
/// docs/embedding.md has the formulas.
C10_EXPORT at::Tensor embed(const at::Tensor& image, const Disk& disk = {});

/// With a disk for each image, which its channels share.
C10_EXPORT at::Tensor embed_at(
    const at::Tensor& image, const at::Tensor& center, const at::Tensor& radius);

/// The complex moments (..., K) of images in a classical basis, by n and then m.
C10_EXPORT at::Tensor moments(
    const at::Tensor& image, Basis basis, int64_t order, const Disk& disk = {});

/// With a disk for each image, as for `features_at`.
C10_EXPORT at::Tensor moments_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    Basis basis,
    int64_t order);

/// The images that moments describe, with zeros outside the disk.
C10_EXPORT at::Tensor from_moments(
    const at::Tensor& moments, Basis basis, int64_t order, Size size, const Disk& disk = {});

} // namespace psept
