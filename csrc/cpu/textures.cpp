#include "cpu/textures.h"

#include "cpu/tensors.h"
#include "cpu/texture/batch.h"
#include "math/texture.h"

namespace psept::cpu {
namespace {

/// Keeps what a `RegionList` refers to, with a disk for each image. Those have `rank` dimensions.
struct RegionsOf {
  RegionsOf(const Regions& regions, int64_t rank)
      : images(image_for_each(regions.image, regions.disks)),
        masks(regions.masks),
        disks(
            regions.disks.expand_symint(batch_and(images, rank, c10::SymInt(3))),
            {images.size(-2), images.size(-1)}),
        pooled(rank == 2 ? Pooled::texture(regions.scales) : Pooled::embedding(images.size(-3))),
        rank(rank) {}

  template <class T>
  RegionList<T> list() const {
    return {pooled, planes_of<T>(images), planes_if_any<T>(masks), disks.list};
  }

  at::Tensor images;
  at::Tensor masks;
  DisksOf disks;
  Pooled pooled;
  int64_t rank;
};

at::Tensor pool(const RegionsOf& own) {
  return describe_planes(
      own.images, batch_and(own.images, own.rank, c10::SymInt(own.pooled.features)),
      computed_as(own.images.scalar_type()),
      [&]<class T>(const Planes<T>& /*planes*/, T* out) { pool_regions(own.list<T>(), out); });
}

DiskGradients pool_backward(const Regions& regions, int64_t rank, const Upstream& upstream) {
  const RegionsOf own(regions, rank);
  DiskGradients result = fill_gradients(
      upstream, own.disks.wide, shared_dimensions(regions.image, regions.disks),
      own.images.sym_sizes().slice(own.images.dim() - rank),
      [&]<class T>(const T* grad, Gradients<T> out) {
        pool_regions_backward(own.list<T>(), grad, out);
      });
  if (upstream.to_disks) {
    result.disks = result.disks.sum_to_size(regions.disks.sizes());
  }
  return result;
}

} // namespace

at::Tensor responses(const at::Tensor& input, int64_t scale, Direction direction) {
  const int64_t padding = 2 * texture::reach(scale);
  if (direction == Direction::forward) {
    const Size size = {input.size(-2) - padding, input.size(-1) - padding};
    return describe_planes(
        input, batch_and(input, 2, {texture::kChannels, size[0], size[1]}), input.scalar_type(),
        [&](const auto& planes, auto* out) {
          respond_planes(planes, {size, scale, Local::responses}, out);
        });
  }
  const Size size = {input.size(-2), input.size(-1)};
  const at::Tensor result =
      input.new_empty_symint(batch_and(input, 3, {size[0] + padding, size[1] + padding}));
  return fill(result, input, [&](const auto* in, auto* out) {
    respond_planes_adjoint(size, scale, count_planes(result), in, out);
  });
}

at::Tensor local_maps(const LocalScale& call) {
  const at::Tensor& image = call.image;
  const Size size = {image.size(-2), image.size(-1)};
  return describe_planes(
      image, batch_and(image, 2, {texture::kMaps, size[0], size[1]}),
      computed_as(image.scalar_type()), [&](const auto& planes, auto* out) {
        respond_planes(planes, {size, call.scale, Local::maps}, out);
      });
}

at::Tensor pooled_texture(const Regions& regions) {
  return pool({regions, 2});
}

DiskGradients pooled_texture_backward(const Regions& regions, const Upstream& upstream) {
  return pool_backward(regions, 2, upstream);
}

at::Tensor pooled_embedding(const Regions& regions) {
  return pool({regions, 3});
}

DiskGradients pooled_embedding_backward(const Regions& regions, const Upstream& upstream) {
  return pool_backward(regions, 3, upstream);
}

} // namespace psept::cpu
