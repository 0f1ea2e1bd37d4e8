// texture_features: the local maps at several scales, pooled over a disk. See Note [Texture].
#include "ops/texture.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/stack.h>

#include "math/texture.h"
#include "ops/backward.h"
#include "ops/disks.h"
#include "ops/local.h"
#include "ops/texture_definition.h"

namespace psept {
namespace {

constexpr std::string_view kTextureFeatures = "texture_features";

void check_scales(int64_t scales) {
  check_range(kTextureFeatures, "scales", scales, 1, texture::kMaxScales);
}

// The radius of the largest centred disk, but large enough to hold the middle pixels of a thin
// image.
at::Tensor default_radius(const at::Tensor& image, at::ScalarType dtype) {
  return middle_of(image, dtype).amin(0).clamp_min(0.75);
}

at::Tensor texture_features_kernel(
    const at::Tensor& image, int64_t scales, OptionalPoint center, std::optional<double> radius) {
  check_tensor(kTextureFeatures, "image", image, Numbers::real);
  check_scales(scales);
  check_static_size(kTextureFeatures, image);
  if (center) {
    check_pair(kTextureFeatures, "center", center->size());
  }
  const auto point = center ? std::optional(Point{center->at(0), center->at(1)}) : std::nullopt;
  resolve_placement(kTextureFeatures, {1, 1}, point, radius.value_or(1));
  // The disk is a tensor, so that its defaults can follow a symbolic size.
  const at::ScalarType dtype = widest_dtype(image);
  const auto number = [&](double value) { return image.new_full({}, value, dtype); };
  const auto middle = point ? std::vector{number((*point)[0]), number((*point)[1])}
                            : middle_of(image, dtype).unbind();
  const at::Tensor disk =
      at::stack({middle[0], middle[1], radius ? number(*radius) : default_radius(image, dtype)});
  return in_dtype_of(image, texture_of_regions(image, disk, {}, scales));
}

at::Tensor texture_features_at_kernel(
    const at::Tensor& image, int64_t scales, OptionalTensor center, OptionalTensor radius) {
  check_tensor(kTextureFeatures, "image", image, Numbers::real);
  check_scales(scales);
  check_static_size(kTextureFeatures, image);
  const auto [images, disks] = pack_disks(
      kTextureFeatures, image, center, radius ? *radius : default_radius(image, at::kFloat));
  const at::Tensor is_invalid = invalid_disks(disks);
  const at::Tensor features =
      texture_of_regions(images, disks.masked_fill(is_invalid, 1), {}, scales);
  return in_dtype_of(image, features.masked_fill(is_invalid, NAN));
}

Labels texture_feature_names(int64_t scales) {
  check_scales(scales);
  Labels names = {"mean", "contrast"};
  for (int level = 0; level < texture::kLevels; ++level) {
    names.push_back(c10::str("level", level, "_area"));
    for (int i = 0; i < 2 * texture::kLayoutOrder; ++i) {
      const int order = 1 + i % texture::kLayoutOrder;
      const bool is_radial = i < texture::kLayoutOrder;
      names.push_back(
          c10::str("level", level, "_n", is_radial ? order : 0, "_m", is_radial ? 0 : order));
    }
  }
  for (int64_t scale = 0; scale < scales; ++scale) {
    for (const std::string& map : map_names()) {
      for (const char* statistic : {"strength", "sparsity", "tone", "extremity", "centrality"}) {
        names.push_back(c10::str(statistic, "_s", scale, "_", map));
      }
    }
  }
  return names;
}

} // namespace

at::Tensor texture_of_regions(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks, int64_t scales) {
  const auto fused =
      is_constant(image) && is_constant(disks) ? shortcuts_for(image).texture : nullptr;
  return (fused != nullptr ? fused : texture_by_definition)(image, disks, masks, scales);
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  const std::string head = c10::str("Tensor image, int scales=", kDefaultScales, ", ");
  define_composite(m, "texture_features", head + PSEPT_DISK_SCHEMA, texture_features_kernel);
  define_composite(
      m, "texture_features_at", head + "Tensor? center=None, Tensor? radius=None",
      texture_features_at_kernel);
  m.def(
      c10::str("_texture_feature_names(int scales=", kDefaultScales, ") -> str[]").c_str(),
      texture_feature_names);
}

} // namespace psept
