// The responses of Note [Texture], stored. The maps and the gradients of texture need them.
#pragma once

#include "math/geometry.h"

namespace psept::cpu {

/// `Backend::responses` on contiguous planes. `size` is that of the responses.
template <class T>
void respond_planes(
    Size size, int64_t scale, Direction direction, int64_t planes, const T* in, T* out);

} // namespace psept::cpu
