#include "ops/region.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/log.h>
#include <ATen/ops/rsub.h>
#include <ATen/ops/sqrt.h>
#include <ATen/ops/stack.h>
#include <ATen/ops/where.h>

#include "plan/tables.h"

namespace psept {
namespace {

// The radius of the largest centred disk, but large enough to hold the middle pixels of a thin
// image.
at::Tensor default_radius(const at::Tensor& image, at::ScalarType dtype) {
  return middle_of(image, dtype).amin(0).clamp_min(0.75);
}

} // namespace

at::Tensor region_disk(
    std::string_view op,
    const at::Tensor& image,
    OptionalPoint center,
    std::optional<double> radius) {
  if (center) {
    check_pair(op, "center", center->size());
  }
  const auto point = center ? std::optional(Point{center->at(0), center->at(1)}) : std::nullopt;
  resolve_placement(op, {1, 1}, point, radius.value_or(1));
  const at::ScalarType dtype = widest_dtype(image);
  const auto number = [&](double value) { return image.new_full({}, value, dtype); };
  const auto middle = point ? std::vector{number((*point)[0]), number((*point)[1])}
                            : middle_of(image, dtype).unbind();
  return at::stack({middle[0], middle[1], radius ? number(*radius) : default_radius(image, dtype)});
}

ImagesAndDisks region_disks(
    std::string_view op, const at::Tensor& image, OptionalTensor center, OptionalTensor radius) {
  return pack_disks(op, image, center, radius ? *radius : default_radius(image, at::kFloat));
}

at::SymDimVector shape_of_features(
    std::string_view op, const Regions& regions, int64_t rank, int64_t count) {
  const auto& [image, disks, masks, scales] = regions;
  check_tensor(op, "image", image, Numbers::real, rank);
  check_static_size(op, image);
  check_tensor(op, "disks", disks, Numbers::real, 1);
  const at::SymDimVector own = batch_and(image, rank, {});
  const bool is_one = disks.dim() == 1;
  TORCH_CHECK_VALUE(
      disks.sym_size(-1) == 3 && disks.device() == image.device() &&
          (is_one ||
           (disks.dim() - 1 == std::ssize(own) &&
            batch_of_images(disks, shared_dimensions(image, disks)) == own)),
      op, ": disks must be (3) or have the images' batch, on their device, got shape ",
      disks.sym_sizes());
  at::SymDimVector shape = is_one ? own : batch_and(disks, 1, {});
  if (masks.defined()) {
    check_tensor(op, "masks", masks, Numbers::real);
    TORCH_CHECK_VALUE(
        batch_and(masks, 2, {}) == shape && plane_size(masks) == plane_size(image) &&
            masks.device() == image.device(),
        op, ": masks must have a plane for each image, got shape ", masks.sym_sizes());
  }
  shape.emplace_back(count);
  return shape;
}

at::Tensor normalised_weights(const at::Tensor& weights) {
  const at::Tensor area = as_planes(sum_planes(weights));
  return weights / for_each_row(area.masked_fill(area.eq(0), 1), weights);
}

at::Tensor squashed(const at::Tensor& value) {
  return value / (value * value + 1).sqrt();
}

Region::Region(const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks) {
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
  cosines = texture::cosines<double>(rho_squared);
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
    pool = share * at::rsub(rho_squared, 1);
  }
  pool = normalised_weights(pool);
}

at::Tensor Region::mean(const at::Tensor& channels, const at::Tensor& weights) {
  return sum_planes(channels * weights.unsqueeze(-3));
}

Standardised::Standardised(const at::Tensor& image, const Region& region) {
  const at::Tensor pixels = image.masked_fill(region.share.eq(0), 0);
  const auto average = [&](const at::Tensor& x) { return as_planes(sum_planes(x * region.pool)); };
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
  // use. As with a magnitude at zero, they count as zero.
  planes = at::where(spread.le(least * least * texture::kFlatSpread), planes.detach(), planes);
  mean_feature = (mean * unit).squeeze(-2);
  contrast_feature = (contrast * unit).squeeze(-2);
  is_blank = variance.eq(0).squeeze(-2);
}

at::Tensor interleaved(at::TensorList features) {
  return at::stack(features, -1).flatten(-2);
}

at::Tensor pool_levels(const at::Tensor& smoothed, const Region& region) {
  const auto build = [] {
    return std::vector(texture::kThresholds.begin(), texture::kThresholds.end());
  };
  const at::Tensor thresholds = as_planes(value_table(Key("thresholds"), smoothed, build));
  const at::Tensor past = (smoothed.unsqueeze(-3) - thresholds) * (2 * thresholds.sign());
  const at::Tensor levels = (squashed(past) + 1) / 2;
  const at::Tensor length = (region.r_squared + 1).sqrt();
  std::array<at::Tensor, texture::kMeansPerLevel> means = {Region::mean(levels, region.pool)};
  size_t next = 1;
  for (const at::Tensor& cosine : region.cosines) {
    means[next++] = Region::mean(levels, region.pool * cosine);
  }
  for (const at::Tensor& part : texture::powers<at::Tensor>(region.x / length, region.y / length)) {
    means[next++] = Region::mean(levels, region.pool * part);
  }
  return interleaved(texture::level_features<at::Tensor>(means));
}

} // namespace psept
