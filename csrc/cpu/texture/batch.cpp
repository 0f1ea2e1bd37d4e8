#include "cpu/texture/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {

template <class T>
void texture_of_planes(
    const Planes<T>& images,
    const Planes<T>* masks,
    Size size,
    std::span<const double> disks,
    int64_t scales,
    T* out) {
  static const TexturePlan<T> plan;
  const int64_t count = texture::count_features(scales);
  constexpr int64_t kCostPerPixelAndScale = 16;
  // A plane belongs to one thread, which adds in a fixed order.
  parallel_with_scratch(
      images.count(), size[0] * size[1] * scales * kCostPerPixelAndScale,
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin; i < end; ++i) {
          const double* disk = &disks[disks.size() == 3 ? 0 : 3 * i];
          const double radius = std::max(disk[2], texture::kLeastRadius);
          const auto [top, height] = pixels_within(disk[0], radius, size[0]);
          const auto [left, width] = pixels_within(disk[1], radius, size[1]);
          std::fill_n(out + i * count, count, T(0));
          if (height == 0 || width == 0) {
            continue;
          }
          const TextureJob<T> job{
              .plan = &plan,
              .scales = scales,
              .image = images.group(i, 1),
              .mask = masks != nullptr ? masks->group(i, 1) : Group<T>{},
              .corner = {top, left},
              .disk = {height, width, disk[0] - double(top), disk[1] - double(left), radius}};
          kernels<T>().texture(
              job, out + i * count, scratch.reserve(kernels<T>().texture_scratch_bytes(job)));
        }
      });
}

template void texture_of_planes(
    const Planes<float>&, const Planes<float>*, Size, std::span<const double>, int64_t, float*);
template void texture_of_planes(
    const Planes<double>&, const Planes<double>*, Size, std::span<const double>, int64_t, double*);

} // namespace psept::cpu
