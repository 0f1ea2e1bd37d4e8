// Feature kinds that need no gradient, from contiguous pairs (planes, coefficients, 2).
#pragma once

#include "cpu/kinds/plan.h"

namespace psept::cpu {

template <class T>
void bispectrum_of_planes(const BispectrumPlan& plan, int64_t planes, const T* pairs, T* out);

/// See `Shortcuts::power_sums`.
template <class T>
void power_sums_of_planes(
    const Orders& orders, int64_t powers, int64_t planes, const T* pairs, T* out);

} // namespace psept::cpu
