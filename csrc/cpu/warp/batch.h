// `warp` of a batch. See plan.h.
#pragma once

#include "cpu/planes.h"

namespace psept::cpu {

/// `Shortcuts::warp` from planes of one size to contiguous ones of another. A pose that is not
/// finite gives NaN.
template <class T>
void warp_planes(
    const Planes<T>& images, Size from, const double* poses, Size to, Interpolation, T* out);

} // namespace psept::cpu
