// The sums over a list of points, and their backward pass.
#pragma once

#include "cpu/simd/lanes-inl.h"
#include "math/moment_kernels-inl.h"

namespace psept::cpu {
namespace {

template <class L>
struct RootOfLanes {
  PSEPT_INLINE static typename L::Vector inverse_root(typename L::Vector x) {
    return x > 0 ? 1 / L::sqrt(x, typename L::Indices{}) : L::repeat(0);
  }
};

template <class L>
struct MomentSums {
  using Vector = typename L::Vector;

  PSEPT_INLINE void operator()(
      const MomentStep<typename L::Scalar>& step, const Pair<Vector>& kernel) const {
    auto* const sum = sums + 2 * L::kSize * step.place;
    L::store(sum, L::load(sum) + values * kernel.re);
    L::store(sum + L::kSize, L::load(sum + L::kSize) + values * kernel.im);
  }

  Vector values;
  typename L::Scalar* sums;
};

template <class T, class L = Widest<T>>
void moments_of_points(const MomentPlan<T>& plan, Points<T> points, T* pairs, Scratch& scratch) {
  T* const sums = scratch.reserve<T>(2 * plan.count() * L::kSize);
  std::memset(sums, 0, 2 * plan.count() * L::kSize * sizeof(T));
  const MomentSteps<T> steps = plan.all();
  for (int64_t i = 0; i < points.count; i += L::kSize) {
    for_each_kernel<RootOfLanes<L>>(
        steps, L::load(points.x + i), L::load(points.y + i),
        MomentSums<L>{L::load(points.values + i), sums});
  }
  for (int64_t i = 0; i < 2 * plan.count(); ++i) {
    pairs[i] = L::sum(L::load(sums + i * L::kSize));
  }
}

template <class T, class L = Widest<T>>
void moments_of_points_backward(
    const MomentPlan<T>& plan, Points<T> points, const T* grad, T* slopes) {
  using Vector = typename L::Vector;
  Vector totals[3] = {};
  const MomentSteps<T> steps = plan.all();
  for (int64_t i = 0; i < points.count; i += L::kSize) {
    const Vector x = L::load(points.x + i);
    const Vector y = L::load(points.y + i);
    Vector sum;
    if (slopes == nullptr) {
      sum = sum_kernels<RootOfLanes<L>>(steps, x, y, grad);
    } else {
      Vector terms[3];
      sum_kernels_with_slopes<RootOfLanes<L>>(steps, x, y, grad, sum, terms);
      for (int part = 0; part < 3; ++part) {
        totals[part] += L::load(points.values + i) * terms[part];
      }
    }
    L::store(points.values + i, sum);
  }
  for (int part = 0; part < 3 && slopes != nullptr; ++part) {
    slopes[part] = L::sum(totals[part]);
  }
}

} // namespace
} // namespace psept::cpu
