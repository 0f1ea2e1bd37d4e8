#include "cpu/moments/batch.h"

#include "cpu/machine.h"
#include "cpu/moments/slabs.h"
#include "plan/cache.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

template <class T>
auto moment_plan(Basis basis, int64_t order) {
  return cached(
      Key("moment steps", basis, order, sizeof(T)), [&] { return MomentPlan<T>(basis, order); });
}

/// The total of the `count` values that compute(slab, values, scratch) writes for each slab.
template <class T, class Compute>
std::vector<double> sum_slabs(int64_t slabs, int64_t count, SlabScratch& scratch, Compute compute) {
  constexpr int64_t kSlabsAtATime = 64;
  std::vector<double> total(count);
  std::vector<T> parts(std::min(slabs, kSlabsAtATime) * count);
  for (int64_t first = 0; first < slabs; first += kSlabsAtATime) {
    const int64_t now = std::min(kSlabsAtATime, slabs - first);
    // This finds more threads only if the planes were too few to share.
    parallel_for(now, 4 * Slabs::kPixels, [&](int64_t begin, int64_t end) {
      SlabScratch other;
      for (int64_t i = begin; i < end; ++i) {
        compute(first + i, &parts[i * count], begin == 0 ? scratch : other);
      }
    });
    for (int64_t i = 0; i < now; ++i) {
      std::transform(total.begin(), total.end(), &parts[i * count], total.begin(), std::plus{});
    }
  }
  return total;
}

} // namespace

template <class T>
void moments_on_disks(
    Basis basis, int64_t order, const Planes<T>& images, const DiskList& disks, T* pairs) {
  const auto plan = moment_plan<T>(basis, order);
  const int64_t values = 2 * plan->count();
  parallel_for(disks.count(), disks.pixels() * values / 8, [&](int64_t begin, int64_t end) {
    SlabScratch scratch;
    for (int64_t i = begin; i < end; ++i) {
      const Slabs slabs(disks[i]);
      const Group<T> image = images.group(i, 1);
      const auto sums =
          sum_slabs<T>(slabs.count(), values, scratch, [&](int64_t slab, T* out, SlabScratch& own) {
            kernels<T>().moments(*plan, slabs.pack(slab, &image, own.points), out, own.sums);
          });
      std::ranges::copy(sums, pairs + i * values);
    }
  });
}

template <class T>
void moments_on_disks_backward(
    Basis basis,
    int64_t order,
    const T* grad,
    const Planes<T>* images,
    const DiskList& disks,
    Gradients<T> out) {
  const auto plan = moment_plan<T>(basis, order);
  const int64_t values = 2 * plan->count();
  const auto add = [&](int64_t i, T* to_image, double* to_disk, SlabScratch& scratch) {
    const Placement disk = disks[i];
    const Slabs slabs(disk);
    const bool has_slopes = to_disk != nullptr;
    const Group<T> image = has_slopes ? images->group(i, 1) : Group<T>{};
    const auto slopes =
        sum_slabs<T>(slabs.count(), 3, scratch, [&](int64_t slab, T* sums, SlabScratch& own) {
          const Points<T> points = slabs.pack(slab, has_slopes ? &image : nullptr, own.points);
          kernels<T>().moments_backward(
              *plan, points, grad + i * values, has_slopes ? sums : nullptr);
          if (to_image != nullptr) {
            slabs.for_each_row(slab, [&](int64_t row, Interval columns, int64_t place) {
              T* const to = to_image + row * disk.width + columns.first;
              std::transform(to, to + columns.length, points.values + place, to, std::plus{});
            });
          }
        });
    if (has_slopes) {
      std::ranges::transform(slopes, to_disk, [&](double sum) { return -sum / disk.radius; });
    }
  };
  out.template for_each_disk<SlabScratch>(
      disks.count(), disks.pixels(), disks.pixels() * values / 8, add);
}

template void moments_on_disks(Basis, int64_t, const Planes<float>&, const DiskList&, float*);
template void moments_on_disks(Basis, int64_t, const Planes<double>&, const DiskList&, double*);
template void moments_on_disks_backward(
    Basis, int64_t, const float*, const Planes<float>*, const DiskList&, Gradients<float>);
template void moments_on_disks_backward(
    Basis, int64_t, const double*, const Planes<double>*, const DiskList&, Gradients<double>);

} // namespace psept::cpu
