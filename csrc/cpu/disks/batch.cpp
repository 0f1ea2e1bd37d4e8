#include "cpu/disks/batch.h"

#include "cpu/machine.h"
#include "plan/cache.h"

namespace psept::cpu {
namespace {

template <class T>
auto disk_plan(const Analysis& analysis) {
  const Geometry& g = analysis.geometry;
  const Key key(
      "own disks", g.n_radial, g.n_angular, g.interpolation, g.rings, analysis.orders,
      analysis.weighting, sizeof(T));
  return cached(key, [&] { return DiskPlan<T>(analysis); });
}

} // namespace

bool disks_are_worth_copying(const Geometry& geometry, const DiskList& disks) {
  constexpr int64_t kMaxPixels = 1 << 28; // Offsets into a sheet have 32 bits.
  constexpr int64_t kMaxPixelsPerSample = 8;
  const int64_t limit = std::min(kMaxPixels, kMaxPixelsPerSample * geometry.samples());
  for (int64_t i = 0; i < disks.count() && geometry.pixels() > limit; ++i) {
    if (disks[i].is_valid()) {
      const auto [rows, columns] = Reach(disks[i], geometry.interpolation);
      if (rows.length * columns.length > limit) {
        return false;
      }
    }
  }
  return true;
}

template <class T>
void analyze_on_disks(
    const Analysis& analysis, const Planes<T>& images, const DiskList& disks, T* coeffs) {
  const auto plan = disk_plan<T>(analysis);
  const int64_t values = 2 * analysis.orders.count();
  parallel_with_scratch(
      disks.count(), analysis.geometry.samples(),
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin; i < end; ++i) {
          if (disks[i].is_valid()) {
            kernels<T>().analyze_on_disk(
                {plan.get(), images.group(i, 1), disks[i]}, coeffs + i * values, scratch);
          } else {
            std::fill_n(coeffs + i * values, values, T(NAN));
          }
        }
      });
}

template <class T>
void analyze_on_disks_backward(
    const Analysis& analysis,
    const T* grad,
    const Planes<T>* images,
    const DiskList& disks,
    Gradients<T> out) {
  const auto plan = disk_plan<T>(analysis);
  const int64_t values = 2 * analysis.orders.count();
  out.for_each_disk(
      disks.count(), disks.pixels(), 4 * analysis.geometry.samples(),
      [&](int64_t i, T* to_image, double* to_disk, Scratch& scratch) {
        if (disks[i].is_valid()) {
          kernels<T>().analyze_on_disk_backward(
              {plan.get(), images != nullptr ? images->group(i, 1) : Group<T>{}, disks[i]},
              grad + i * values, to_image, to_disk, scratch);
        }
      });
}

template void analyze_on_disks(const Analysis&, const Planes<float>&, const DiskList&, float*);
template void analyze_on_disks(const Analysis&, const Planes<double>&, const DiskList&, double*);
template void analyze_on_disks_backward(
    const Analysis&, const float*, const Planes<float>*, const DiskList&, Gradients<float>);
template void analyze_on_disks_backward(
    const Analysis&, const double*, const Planes<double>*, const DiskList&, Gradients<double>);

} // namespace psept::cpu
