// All kernels of one instruction set. See Note [One source, three targets].
#pragma once

#include "cpu/vector/analyze.h"
#include "cpu/vector/angular.h"
#include "cpu/vector/bands.h"
#include "cpu/vector/bands_adjoint.h"
#include "cpu/vector/magnitude.h"
#include "cpu/vector/radial.h"
#include "cpu/vector/ring.h"

namespace psept::cpu {
namespace {

template <class T>
constexpr Kernels<T> kKernels = {
    .group_size = group_size<T>,
    .scratch_bytes = scratch_bytes<T>,
    .analyze = analyze_slice<T>,
    .analyze_adjoint = analyze_slice_adjoint<T>,
    .band_scratch_bytes = band_scratch_bytes<T>,
    .analyze_bands = analyze_bands<T>,
    .analyze_bands_adjoint = analyze_bands_adjoint<T>,
    .magnitude = magnitude<T>,
    .magnitude_backward = magnitude_backward<T>,
    .sample_ring = resample_ring<const T, T>,
    .spread_ring = resample_ring<T, const T>,
    .multiply = multiply_any_width<T>,
    .lanes = Widest<T>::kSize,
    .transform_angles = transform_angles<T>,
    .transform_radii = transform_radii<T>,
};

} // namespace
} // namespace psept::cpu
