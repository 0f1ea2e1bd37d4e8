// embed: one vector for all the channels of an image. See Note [Embedding].
#include "ops/embedding.h"

#include <ATen/ops/cat.h>

#include "math/embedding.h"
#include "ops/backward.h"
#include "ops/embedding_definition.h"
#include "ops/fused.h"
#include "ops/region.h"

namespace psept {
namespace {

constexpr std::string_view kEmbed = "embed";

/// Checks the image, and gives it a channel axis if it has none.
at::Tensor with_channels(const at::Tensor& image) {
  check_tensor(kEmbed, "image", image, Numbers::real);
  check_static_size(kEmbed, image);
  TORCH_CHECK_VALUE(
      image.dim() == 2 || image.sym_size(-3) > 0, kEmbed,
      ": image must be (..., C, H, W) with at least one channel, got shape ", image.sym_sizes());
  return image.dim() == 2 ? image.unsqueeze(0) : image;
}

at::Tensor embed_kernel(
    const at::Tensor& image, OptionalPoint center, std::optional<double> radius) {
  const at::Tensor channels = with_channels(image);
  const at::Tensor disk = region_disk(kEmbed, image, center, radius);
  return in_dtype_of(image, embedding_of_regions(channels, disk, {}));
}

/// The other operators take a disk for all channels with a channel axis of 1, so this one does too.
std::optional<at::Tensor> without_channel_axis(
    OptionalTensor part, int64_t rank, const at::Tensor& image) {
  const int64_t axis = image.dim() - 3;
  const bool has_axis = part && part->dim() == axis + 1 + rank && part->sym_size(axis) == 1;
  return has_axis ? part->squeeze(axis) : part;
}

at::Tensor embed_at_kernel(const at::Tensor& image, OptionalTensor center, OptionalTensor radius) {
  const at::Tensor channels = with_channels(image);
  const at::Tensor disks =
      region_disks(
          kEmbed, channels.select(-3, 0), without_channel_axis(center, 1, channels),
          without_channel_axis(radius, 0, channels))
          .disks;
  const at::Tensor is_invalid = invalid_disks(disks);
  const at::Tensor features = embedding_of_regions(channels, disks.masked_fill(is_invalid, 1), {});
  return in_dtype_of(image, features.masked_fill(is_invalid, NAN));
}

/// The definition stores hundreds of values for each pixel, so it takes a few images at a time.
at::Tensor by_definition_in_parts(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks) {
  constexpr int64_t kValuesPerPart = 1 << 20;
  if (image.dim() == 3 || image.numel() <= kValuesPerPart) {
    return embedding_by_definition(image, disks, masks);
  }
  const int64_t step = std::max<int64_t>(kValuesPerPart / image[0].numel(), 1);
  std::vector<at::Tensor> parts;
  for (int64_t first = 0; first < image.size(0); first += step) {
    const auto part = [&](const at::Tensor& x) {
      return x.defined() && x.dim() > 1 ? x.slice(0, first, first + step) : x;
    };
    parts.push_back(embedding_by_definition(part(image), part(disks), part(masks)));
  }
  return at::cat(parts);
}

struct Embedding {
  static constexpr auto kKernels = &Shortcuts::embedding;

  static Regions read(Arguments arguments) {
    return {arguments.tensor(), arguments.tensor(), arguments.tensor(), embedding::kScales};
  }

  static at::SymDimVector shape(Arguments arguments) {
    const Regions regions = read(arguments);
    check_tensor(kEmbed, "image", regions.image, Numbers::real, 3);
    const int64_t channels = regions.image.sym_size(-3).guard_int(__FILE__, __LINE__);
    check_range(kEmbed, "the channels of a group", channels, 1, embedding::kMaxChannels);
    return shape_of_features(kEmbed, regions, 3, embedding::Sizes{channels}.features());
  }

  static at::Tensor define(Arguments arguments) {
    const auto [image, disks, masks, scales] = read(arguments);
    const auto compute =
        is_constant(image) && is_constant(disks) ? by_definition_in_parts : embedding_by_definition;
    return compute(image_for_each(image, disks), disks, masks);
  }
};

} // namespace

at::Tensor embedding_of_regions(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks) {
  static const auto op = find_operator("_embedding");
  const auto sizes = embedding::group_sizes(image.sym_size(-3).guard_int(__FILE__, __LINE__));
  if (sizes.size() == 1) {
    return call(op, image, disks, or_none(masks));
  }
  std::vector<at::Tensor> groups = image.split_with_sizes(sizes, -3);
  for (at::Tensor& group : groups) {
    group = call(op, group, disks, or_none(masks));
  }
  return at::cat(groups, -1);
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_fused<Embedding>(m, "_embedding", kRegionArguments);
  define_composite(m, "embed", "Tensor image, " PSEPT_DISK_SCHEMA, embed_kernel);
  define_composite(
      m, "embed_at", "Tensor image, Tensor? center=None, Tensor? radius=None", embed_at_kernel);
}

} // namespace psept
