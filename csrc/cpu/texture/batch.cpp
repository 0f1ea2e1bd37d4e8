#include "cpu/texture/batch.h"

#include "cpu/machine.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

/// The first and the number of the pixels along one axis that are less than `radius` from `center`.
std::pair<int64_t, int64_t> pixels_within(double center, double radius, int64_t length) {
  const int64_t first = std::clamp<int64_t>(floor_to<int64_t>(center - radius) + 1, 0, length);
  const int64_t end = std::clamp<int64_t>(floor_to<int64_t>(center + radius) + 1, first, length);
  return {first, end - first};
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
  static const TexturePlan<T> plan;
  const int64_t count = texture::count_features(scales);
  constexpr int64_t kCostPerPixelAndScale = 16;
  // A plane belongs to one thread, which adds in a fixed order.
  parallel_for(
      images.count(), size[0] * size[1] * scales * kCostPerPixelAndScale,
      [&](int64_t begin, int64_t end) {
        Buffer<std::byte> scratch(0);
        int64_t room = 0;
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
          if (const int64_t bytes = kernels<T>().texture_scratch_bytes(job); bytes > room) {
            scratch = Buffer<std::byte>(room = bytes);
          }
          kernels<T>().texture(job, out + i * count, scratch.data());
        }
      });
}

template void texture_of_planes(
    const Planes<float>&, const Planes<float>*, Size, std::span<const double>, int64_t, float*);
template void texture_of_planes(
    const Planes<double>&, const Planes<double>*, Size, std::span<const double>, int64_t, double*);

} // namespace psept::cpu
