#include "ops/texture_definition.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/log.h>

#include "ops/local.h"
#include "ops/region.h"

namespace psept {

at::Tensor texture_by_definition(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks, int64_t scales) {
  const at::Tensor pixels = promoted(image);
  const Region region(pixels, disks, masks);
  const Standardised standardised(pixels, region);
  const at::Tensor pool_cosine = region.pool * region.cosines[0];
  at::Tensor pool_tone;
  at::Tensor pool_tone_squared;
  std::vector<at::Tensor> parts = {standardised.contrast_feature};
  for (int64_t scale = 0; scale < scales; ++scale) {
    const auto [smoothed, maps, pairs] = local_maps_on_zeros(standardised.planes, scale);
    if (scale == 0) {
      parts.push_back(pool_levels(smoothed, region));
      const at::Tensor tone = squashed(smoothed);
      pool_tone = region.pool * tone;
      pool_tone_squared = pool_tone * tone;
    }
    const std::array means = {
        Region::mean(maps, region.pool), Region::mean(maps * maps, region.pool),
        Region::mean(maps, pool_tone), Region::mean(maps, pool_tone_squared),
        Region::mean(maps, pool_cosine)};
    parts.push_back(interleaved(texture::map_features<at::Tensor>(means)));
  }
  // A blank region's mean is zero already, and keeps its gradient.
  return at::cat(
      {standardised.mean_feature, at::cat(parts, -1).masked_fill(standardised.is_blank, 0)}, -1);
}

} // namespace psept
