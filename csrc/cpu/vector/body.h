// All kernels of one instruction set. See Note [One source, three targets].
#pragma once

#include "cpu/vector/analyze.h"
#include "cpu/vector/magnitude.h"
#include "cpu/vector/radial.h"

namespace psept::cpu {
namespace {

template <class T>
constexpr Kernels<T> kKernels = {
    .group_size = group_size<T>,
    .scratch_bytes = scratch_bytes<T>,
    .analyze = analyze_slice<T>,
    .analyze_adjoint = analyze_slice_adjoint<T>,
    .magnitude = magnitude<T>,
    .magnitude_backward = magnitude_backward<T>,
    .multiply_rows = multiply_rows<T>,
    .mix_row = mix_row<T>,
};

} // namespace
} // namespace psept::cpu
