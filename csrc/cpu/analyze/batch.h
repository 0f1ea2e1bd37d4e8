// The fused analysis of a batch, from pixels to coefficients without a polar image.
#pragma once

#include "cpu/analyze/choose.h"
#include "cpu/machine.h"

namespace psept::cpu {

enum class Output : uint8_t { coefficients, magnitudes };

/// `choose` for the kernels in use.
template <class T>
Choice choose_for(const Analysis& analysis) {
  return choose(analysis, sizeof(T), kernels<T>().lanes * int64_t{sizeof(T)});
}

/// Writes (planes, coefficients, 2), or their magnitudes. The way must be a fused one.
template <class T>
void analyze_planes(
    const Analysis& analysis, const Choice& choice, const Planes<T>& images, Output output, T* out);

/// The adjoint, between contiguous arrays.
template <class T>
void analyze_planes_adjoint(
    const Analysis& analysis, const Choice& choice, int64_t planes, const T* coeffs, T* images);

} // namespace psept::cpu
