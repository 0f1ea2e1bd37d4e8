#include "cpu/texture/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {
namespace {

/// What a kernel makes of each image.
template <class T>
struct Pooling {
  void (*kernel)(const TextureJob<T>&, T* features, Scratch&);
  int64_t channels;
  int64_t scales;
  int64_t features;
  int64_t cost_per_pixel;
};

template <class T>
void pool_images(
    const Pooling<T>& pooling,
    const Planes<T>& images,
    const Planes<T>* masks,
    Size size,
    std::span<const double> disks,
    T* out) {
  static const TexturePlan<T> plan;
  const int64_t count = pooling.features;
  // An image belongs to one thread, which adds in a fixed order.
  parallel_with_scratch(
      images.count() / pooling.channels, size[0] * size[1] * pooling.cost_per_pixel,
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin; i < end; ++i) {
          const double* disk = &disks[disks.size() == 3 ? 0 : 3 * i];
          const double radius = std::max(disk[2], texture::kLeastRadius);
          // A mask may reach past its disk.
          const double reach = masks != nullptr ? double(size[0] + size[1]) + radius : radius;
          const auto [top, height] = pixels_within(disk[0], reach, size[0]);
          const auto [left, width] = pixels_within(disk[1], reach, size[1]);
          std::fill_n(out + i * count, count, T(0));
          if (height == 0 || width == 0) {
            continue;
          }
          const TextureJob<T> job{
              .plan = &plan,
              .scales = pooling.scales,
              .image = images.group(i * pooling.channels, pooling.channels),
              .mask = masks != nullptr ? masks->group(i, 1) : Group<T>{},
              .corner = {top, left},
              .disk = {height, width, disk[0] - double(top), disk[1] - double(left), radius}};
          pooling.kernel(job, out + i * count, scratch);
        }
      });
}

} // namespace

template <class T>
void texture_of_planes(
    const Planes<T>& images,
    const Planes<T>* masks,
    Size size,
    std::span<const double> disks,
    int64_t scales,
    T* out) {
  const Pooling<T> pooling{
      .kernel = kernels<T>().texture,
      .channels = 1,
      .scales = scales,
      .features = texture::count_features(scales),
      .cost_per_pixel = 16 * scales};
  pool_images(pooling, images, masks, size, disks, out);
}

template <class T>
void embedding_of_images(
    const Planes<T>& images,
    const Planes<T>* masks,
    Size size,
    std::span<const double> disks,
    int64_t channels,
    T* out) {
  static_assert(embedding::kMaxChannels <= kMaxGroup);
  const Pooling<T> pooling{
      .kernel = kernels<T>().embedding,
      .channels = channels,
      .scales = embedding::kScales,
      .features = embedding::Sizes{channels}.features(),
      .cost_per_pixel = 128 * channels};
  pool_images(pooling, images, masks, size, disks, out);
}

template void texture_of_planes(
    const Planes<float>&, const Planes<float>*, Size, std::span<const double>, int64_t, float*);
template void texture_of_planes(
    const Planes<double>&, const Planes<double>*, Size, std::span<const double>, int64_t, double*);
template void embedding_of_images(
    const Planes<float>&, const Planes<float>*, Size, std::span<const double>, int64_t, float*);
template void embedding_of_images(
    const Planes<double>&, const Planes<double>*, Size, std::span<const double>, int64_t, double*);

} // namespace psept::cpu
