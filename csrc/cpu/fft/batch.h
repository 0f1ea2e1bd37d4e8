#pragma once

#include "math/geometry.h"

namespace psept::cpu {

/// `Backend::transform` on contiguous planes of a grid (Nr, Nt), with complex numbers as pairs.
template <class T>
void transform_planes(
    Size grid, bool one_sided, Direction direction, int64_t planes, const T* in, T* out);

} // namespace psept::cpu
