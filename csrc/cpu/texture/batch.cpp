#include "cpu/texture/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {
namespace {

template <class T>
const TexturePlan<T>* texture_plan() {
  static const TexturePlan<T> plan;
  return &plan;
}

template <class T>
const PoolingKernels<T>& kernels_of(const Pooled& pooled) {
  return pooled.is_embedding ? kernels<T>().embedding : kernels<T>().texture;
}

template <class T>
int64_t cost_of_image(const RegionList<T>& regions) {
  const Pooled& pooled = regions.pooled;
  return regions.disks.pixels() *
      (pooled.is_embedding ? 128 * pooled.channels : 16 * pooled.scales);
}

/// Empty if the region misses the image.
template <class T>
std::optional<TextureJob<T>> job_of(const RegionList<T>& regions, int64_t index) {
  static_assert(embedding::kMaxChannels <= kMaxGroup);
  const Placement disk = regions.disks[index];
  if (!disk.is_valid()) {
    return std::nullopt;
  }
  const double radius = std::max(disk.radius, texture::kLeastRadius);
  // A mask may reach past its disk.
  const double reach = regions.masks ? double(disk.height + disk.width) + radius : radius;
  const auto [top, height] = pixels_within(disk.row, reach, disk.height);
  const auto [left, width] = pixels_within(disk.col, reach, disk.width);
  if (height == 0 || width == 0) {
    return std::nullopt;
  }
  const int64_t channels = regions.pooled.channels;
  return TextureJob<T>{
      .plan = texture_plan<T>(),
      .scales = regions.pooled.scales,
      .image = regions.images.group(index * channels, channels),
      .mask = regions.masks ? regions.masks->group(index, 1) : Group<T>{},
      .size = regions.disks.size,
      .corner = {top, left},
      .disk = {height, width, disk.row - double(top), disk.col - double(left), radius}};
}

} // namespace

template <class T>
void pool_regions(const RegionList<T>& regions, T* out) {
  const int64_t count = regions.disks.count();
  const int64_t features = regions.pooled.features;
  // Texture shares the blocks of one large plane among the threads, if this loop leaves them idle.
  const bool takes_turns = !regions.pooled.is_embedding && 2 * count <= thread_count() &&
      regions.disks.pixels() > 1 << 18;
  parallel_with_scratch(
      count, takes_turns ? 0 : cost_of_image(regions),
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        std::fill(out + begin * features, out + end * features, T(0));
        for (int64_t i = begin; i < end; ++i) {
          if (const auto job = job_of(regions, i)) {
            kernels_of<T>(regions.pooled).forward(*job, out + i * features, scratch);
          }
        }
      });
}

template <class T>
void pool_regions_backward(const RegionList<T>& regions, const T* grad, Gradients<T> out) {
  const Pooled& pooled = regions.pooled;
  out.for_each_disk(
      regions.disks.count(), pooled.channels * regions.disks.pixels(), 4 * cost_of_image(regions),
      [&](int64_t i, T* to_image, double* to_disk, Scratch& scratch) {
        if (const auto job = job_of(regions, i)) {
          kernels_of<T>(pooled).backward(
              *job, grad + i * pooled.features, to_image, to_disk, scratch);
        }
        if (to_disk != nullptr && regions.disks[i].radius < texture::kLeastRadius) {
          to_disk[2] = 0;
        }
      });
}

template <class T>
void respond_planes(const Planes<T>& images, const LocalResult& result, T* out) {
  const LocalJob<T> job{result, texture_plan<T>()};
  const int64_t height = result.size[0];
  const int64_t width = result.size[1];
  const int64_t band = std::min(height, std::max<int64_t>(64, 8 * texture::reach(result.scale)));
  const int64_t bands = ceil_div(height, band);
  parallel_with_scratch(
      images.count() * bands, 16 * band * width, [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin; i < end; ++i) {
          const int64_t top = i % bands * band;
          kernels<T>().respond(
              job, images.group(i / bands, 1), {top, std::min(band, height - top)},
              out + i / bands * result.channels() * height * width, scratch);
        }
      });
}

template <class T>
void respond_planes_adjoint(Size size, int64_t scale, int64_t planes, const T* in, T* out) {
  const LocalJob<T> job{{size, scale, Local::responses}, texture_plan<T>()};
  const int64_t values = job.channels() * size[0] * size[1];
  const int64_t padding = 2 * texture::reach(scale);
  const int64_t pixels = (size[0] + padding) * (size[1] + padding);
  parallel_with_scratch(planes, values, [&](int64_t begin, int64_t end, Scratch& scratch) {
    for (int64_t i = begin; i < end; ++i) {
      kernels<T>().respond_adjoint(job, in + i * values, out + i * pixels, scratch);
    }
  });
}

template void pool_regions(const RegionList<float>&, float*);
template void pool_regions(const RegionList<double>&, double*);
template void pool_regions_backward(const RegionList<float>&, const float*, Gradients<float>);
template void pool_regions_backward(const RegionList<double>&, const double*, Gradients<double>);
template void respond_planes(const Planes<float>&, const LocalResult&, float*);
template void respond_planes(const Planes<double>&, const LocalResult&, double*);
template void respond_planes_adjoint(Size, int64_t, int64_t, const float*, float*);
template void respond_planes_adjoint(Size, int64_t, int64_t, const double*, double*);

} // namespace psept::cpu
