// texture_features: the local maps at several scales, pooled over a disk. See Note [Texture].
#include "ops/texture.h"

#include "ops/fused.h"
#include "ops/local.h"
#include "ops/region.h"
#include "ops/texture_definition.h"

namespace psept {
namespace {

constexpr std::string_view kTextureFeatures = "texture_features";

void check_scales(int64_t scales) {
  check_range(kTextureFeatures, "scales", scales, 1, texture::kMaxScales);
}

struct Texture {
  static constexpr auto kKernels = &Shortcuts::texture;

  static Regions read(Arguments arguments) {
    return {arguments.tensor(), arguments.tensor(), arguments.tensor(), arguments.integer()};
  }

  static at::SymDimVector shape(Arguments arguments) {
    const Regions regions = read(arguments);
    check_scales(regions.scales);
    return shape_of_features(kTextureFeatures, regions, 2, texture::count_features(regions.scales));
  }

  static at::Tensor define(Arguments arguments) {
    const auto [image, disks, masks, scales] = read(arguments);
    return texture_by_definition(image_for_each(image, disks), disks, masks, scales);
  }
};

at::Tensor texture_features_kernel(
    const at::Tensor& image, int64_t scales, OptionalPoint center, std::optional<double> radius) {
  check_tensor(kTextureFeatures, "image", image, Numbers::real);
  check_scales(scales);
  check_static_size(kTextureFeatures, image);
  const at::Tensor disk = region_disk(kTextureFeatures, image, center, radius);
  return in_dtype_of(image, texture_of_regions(image, disk, {}, scales));
}

at::Tensor texture_features_at_kernel(
    const at::Tensor& image, int64_t scales, OptionalTensor center, OptionalTensor radius) {
  check_tensor(kTextureFeatures, "image", image, Numbers::real);
  check_scales(scales);
  check_static_size(kTextureFeatures, image);
  const auto [images, disks] = region_disks(kTextureFeatures, image, center, radius);
  const at::Tensor is_invalid = invalid_disks(disks);
  const at::Tensor features =
      texture_of_regions(images, disks.masked_fill(is_invalid, 1), {}, scales);
  return in_dtype_of(image, features.masked_fill(is_invalid, NAN));
}

Labels texture_feature_names(int64_t scales) {
  check_scales(scales);
  Labels names = level_names();
  names.insert(names.begin(), {"mean", "contrast"});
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

Labels level_names() {
  Labels names;
  for (int level = 0; level < texture::kLevels; ++level) {
    names.push_back(c10::str("level", level, "_area"));
    for (int i = 0; i < 2 * texture::kLayoutOrder; ++i) {
      const int order = 1 + i % texture::kLayoutOrder;
      const bool is_radial = i < texture::kLayoutOrder;
      names.push_back(
          c10::str("level", level, "_n", is_radial ? order : 0, "_m", is_radial ? 0 : order));
    }
  }
  return names;
}

at::Tensor texture_of_regions(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks, int64_t scales) {
  static const auto op = find_operator("_texture");
  return call(op, image, disks, or_none(masks), scales);
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_fused<Texture>(m, "_texture", c10::str(kRegionArguments, ", int scales"));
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
