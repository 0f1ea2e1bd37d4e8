// The regions of Note [Texture] in differentiable calls, for texture and the embedding.
#pragma once

#include "math/texture.h"
#include "ops/disks.h"

namespace psept {

/// Checks a disk of numbers, and gives it as a tensor (3), whose defaults can follow a symbolic
/// size.
at::Tensor region_disk(
    std::string_view op,
    const at::Tensor& image,
    OptionalPoint center,
    std::optional<double> radius);

/// `pack_disks`, with the default radius of a region.
ImagesAndDisks region_disks(
    std::string_view op, const at::Tensor& image, OptionalTensor center, OptionalTensor radius);

/// The first arguments of the fused operators of texture and of the embedding.
constexpr const char* kRegionArguments = "Tensor image, Tensor disks, Tensor? masks";

/// Checks regions whose images have `rank` dimensions each, and gives their batch and then `count`.
at::SymDimVector shape_of_features(
    std::string_view op, const Regions& regions, int64_t rank, int64_t count);

/// Sums an axis at a time, since ATen would split one long sum among however many threads it has.
inline at::Tensor sum_planes(const at::Tensor& values) {
  return values.sum(-1).sum(-1);
}

inline at::Tensor as_planes(const at::Tensor& values) {
  return values.unsqueeze(-1).unsqueeze(-1);
}

/// Expands (..., 1, 1) to (..., H, 1), so that its gradient too is summed an axis at a time.
inline at::Tensor for_each_row(const at::Tensor& values, const at::Tensor& planes) {
  return values.expand_symint(batch_and(values, 2, {planes.sym_size(-2), 1}));
}

/// Scales each plane of weights to add up to 1, unless it is all zeros.
at::Tensor normalised_weights(const at::Tensor& weights);

/// Takes a value to between -1 and 1, and leaves a small one nearly as it is.
at::Tensor squashed(const at::Tensor& value);

/// Each tensor broadcasts to the images.
struct Region {
  Region(const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks);

  /// The mean of each channel of (..., C, H, W), with weights that include `pool`.
  static at::Tensor mean(const at::Tensor& channels, const at::Tensor& weights);

  at::Tensor x;
  at::Tensor y;
  at::Tensor r_squared;
  at::Tensor rho_squared;
  std::array<at::Tensor, texture::kLayoutOrder> cosines;
  at::Tensor share; // How much of each pixel is in the region.
  at::Tensor pool; // The weights of its means, which add up to 1 unless it is empty.
};

struct Standardised {
  Standardised(const at::Tensor& image, const Region& region);

  at::Tensor planes;
  at::Tensor mean_feature; // This and the next two are (..., 1).
  at::Tensor contrast_feature;
  at::Tensor is_blank;
};

/// Each of `features` is (..., C). They go channel by channel.
at::Tensor interleaved(at::TensorList features);

/// The features of the levels of standardised planes, which are smoothed for the first scale.
at::Tensor pool_levels(const at::Tensor& smoothed, const Region& region);

} // namespace psept
