// Resampling between pixels and a fixed polar grid.
#pragma once

#include "math/taps.h"

namespace psept::cpu {

/// `Backend::resample` on contiguous planes.
template <class T>
void resample_planes(
    const Stencil& stencil, Direction direction, int64_t planes, const T* in, T* out);

} // namespace psept::cpu
