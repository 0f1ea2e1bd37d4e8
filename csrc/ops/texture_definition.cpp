#include "ops/texture_definition.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/log.h>
#include <ATen/ops/sqrt.h>
#include <ATen/ops/stack.h>
#include <ATen/ops/where.h>

#include "backend/shapes.h"
#include "math/texture.h"
#include "ops/local.h"
#include "plan/tables.h"

namespace psept {
namespace {

// An axis at a time, since ATen would split one long sum among however many threads it has.
at::Tensor sum_planes(const at::Tensor& values) {
  return values.sum(-1).sum(-1);
}

at::Tensor as_planes(const at::Tensor& values) {
  return values.unsqueeze(-1).unsqueeze(-1);
}

// (..., 1, 1) to (..., H, 1), so that its gradient too is summed an axis at a time.
at::Tensor for_each_row(const at::Tensor& values, const at::Tensor& planes) {
  return values.expand_symint(batch_and(values, 2, {planes.sym_size(-2), 1}));
}

/// Each tensor broadcasts to the images.
struct Region {
  Region(const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks) {
    const at::ScalarType dtype = image.scalar_type();
    // The subtraction is in the disks' precision, which a small disk far from the origin needs.
    const auto offsets = [&](int64_t axis) {
      const at::Tensor places = at::arange(image.sym_size(axis - 2), disks.options());
      return (places - disks.narrow(-1, axis, 1)).to(dtype);
    };
    y = offsets(0).unsqueeze(-1);
    x = offsets(1).unsqueeze(-2);
    r_squared = x * x + y * y;
    const at::Tensor radius = for_each_row(
        as_planes(disks.select(-1, 2).to(dtype)).clamp_min(texture::kLeastRadius), image);
    rho_squared = (r_squared / (radius * radius)).clamp_max(1.0);
    if (masks.defined()) {
      share = pool = masks.to(dtype);
    } else {
      // A root at zero would have no derivative.
      const at::Tensor r = r_squared.masked_fill(r_squared.eq(0), 1).sqrt() * r_squared.ne(0);
      const double tolerance =
          dtype == at::kDouble ? texture::kRimTolerance<double> : texture::kRimTolerance<float>;
      const at::Tensor depth = radius - r;
      share = depth.masked_fill(depth.le(radius * tolerance), 0).clamp_max(texture::kEdgeWidth);
      texture::depth_to_share<double>(share);
      pool = share * (1 - rho_squared);
    }
    const at::Tensor area = as_planes(sum_planes(pool));
    pool = pool / for_each_row(area.masked_fill(area.eq(0), 1), image);
  }

  /// The mean of each channel of (..., C, H, W), with weights that include `pool`.
  static at::Tensor mean(const at::Tensor& channels, const at::Tensor& weights) {
    return sum_planes(channels * weights.unsqueeze(-3));
  }

  at::Tensor x;
  at::Tensor y;
  at::Tensor r_squared;
  at::Tensor rho_squared;
  at::Tensor share; // How much of each pixel is in the region.
  at::Tensor pool; // The weights of its means, which add up to 1 unless it is empty.
};

struct Standardised {
  Standardised(const at::Tensor& image, const Region& region) {
    const at::Tensor pixels = image.masked_fill(region.share.eq(0), 0);
    const auto average = [&](const at::Tensor& x) {
      return as_planes(sum_planes(x * region.pool));
    };
    // Counting from a rough mean keeps a faint texture's digits, and dividing by the peak keeps its
    // squares in range. The result depends on neither, so autograd need not follow them.
    const at::Tensor origin = average(pixels).detach();
    const at::Tensor peak = pixels.detach().abs().amax({-2, -1}, /*keepdim=*/true);
    const at::Tensor is_zero = peak.eq(0).logical_and(origin.eq(0));
    const at::Tensor unit = peak.masked_fill(is_zero, 1);
    const at::Tensor shifted = (pixels - origin) / unit;
    const at::Tensor rest = average(shifted);
    const at::Tensor deviations = shifted - for_each_row(rest, image);
    const at::Tensor mean = origin / unit + rest;
    const at::Tensor least = mean * texture::kLeastContrast;
    const at::Tensor spread = average(deviations * deviations);
    const at::Tensor variance = spread + least * least;
    const at::Tensor contrast = variance.masked_fill(variance.eq(0), 1).sqrt();
    planes = region.share * (deviations / for_each_row(contrast, image));
    // A flat region's slopes are those of the floor: large enough to overflow float16, and of no
    // use. As with a magnitude at zero, they count as zero. Rounding leaves far less than this
    // spread.
    planes = at::where(spread.le(least * least * 1e-14), planes.detach(), planes);
    mean_feature = (mean * unit).squeeze(-2);
    contrast_feature = (contrast * unit).squeeze(-2);
    is_blank = variance.eq(0).squeeze(-2);
  }

  at::Tensor planes;
  at::Tensor mean_feature; // (..., 1), as are the next two.
  at::Tensor contrast_feature;
  at::Tensor is_blank;
};

// From -1 to 1, and close to `value` where that is small.
at::Tensor squashed(const at::Tensor& value) {
  return value / (value * value + 1).sqrt();
}

// Each of `features` is (..., C). They go channel by channel.
at::Tensor interleaved(at::TensorList features) {
  return at::stack(features, -1).flatten(-2);
}

at::Tensor pool_levels(const at::Tensor& smoothed, const Region& region, at::TensorList cosines) {
  const auto build = [] {
    return std::vector(texture::kThresholds.begin(), texture::kThresholds.end());
  };
  const at::Tensor thresholds = as_planes(value_table(Key("thresholds"), smoothed, build));
  const at::Tensor past = (smoothed.unsqueeze(-3) - thresholds) * (2 * thresholds.sign());
  const at::Tensor levels = (squashed(past) + 1) / 2;
  const at::Tensor length = (region.r_squared + 1).sqrt();
  std::array<at::Tensor, texture::kMeansPerLevel> means = {Region::mean(levels, region.pool)};
  size_t next = 1;
  for (const at::Tensor& cosine : cosines) {
    means[next++] = Region::mean(levels, region.pool * cosine);
  }
  for (const at::Tensor& part : texture::powers<at::Tensor>(region.x / length, region.y / length)) {
    means[next++] = Region::mean(levels, region.pool * part);
  }
  return interleaved(texture::level_features<at::Tensor>(means));
}

} // namespace

at::Tensor texture_by_definition(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks, int64_t scales) {
  const at::Tensor pixels = promoted(image);
  const Region region(pixels, disks, masks);
  const Standardised standardised(pixels, region);
  const auto cosines = texture::cosines<double>(region.rho_squared);
  const at::Tensor pool_cosine = region.pool * cosines[0];
  at::Tensor pool_tone;
  at::Tensor pool_tone_squared;
  std::vector<at::Tensor> parts = {standardised.contrast_feature};
  for (int64_t scale = 0; scale < scales; ++scale) {
    const int64_t reach = texture::reach(scale);
    const auto [smoothed, maps] =
        local_maps(at::constant_pad_nd(standardised.planes, {reach, reach, reach, reach}), scale);
    if (scale == 0) {
      parts.push_back(pool_levels(smoothed, region, cosines));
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
