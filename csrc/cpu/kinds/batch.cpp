#include "cpu/kinds/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {
namespace {

/// Calls visit(first plane, planes, scratch) for each vector's worth of planes.
template <class T, class Visit>
void for_each_lane_group(int64_t planes, int64_t coefficients, Visit visit) {
  const int64_t lanes = kernels<T>().lanes;
  parallel_with_scratch(
      ceil_div(planes, lanes), 64 * coefficients,
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t first = begin * lanes; first < end * lanes; first += lanes) {
          visit(first, std::min(lanes, planes - first), scratch);
        }
      });
}

} // namespace

template <class T>
void bispectrum_of_planes(const BispectrumPlan& plan, int64_t planes, const T* pairs, T* out) {
  const int64_t count = plan.coefficients;
  for_each_lane_group<T>(planes, count, [&](int64_t first, int64_t group, Scratch& scratch) {
    kernels<T>().bispectrum(
        plan, pairs + 2 * first * count, group, out + first * plan.features, scratch);
  });
}

template <class T>
void power_sums_of_planes(
    const Orders& orders, int64_t powers, int64_t planes, const T* pairs, T* out) {
  const int64_t count = orders.count();
  const int64_t values = (orders.n_max + 1) * (1 + powers);
  for_each_lane_group<T>(planes, count, [&](int64_t first, int64_t group, Scratch& scratch) {
    kernels<T>().power_sums(
        orders, powers, pairs + 2 * first * count, group, out + first * values, scratch);
  });
}

template void bispectrum_of_planes(const BispectrumPlan&, int64_t, const float*, float*);
template void bispectrum_of_planes(const BispectrumPlan&, int64_t, const double*, double*);
template void power_sums_of_planes(const Orders&, int64_t, int64_t, const float*, float*);
template void power_sums_of_planes(const Orders&, int64_t, int64_t, const double*, double*);

} // namespace psept::cpu
