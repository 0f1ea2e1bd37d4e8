// `synthesize` at low orders. See plan.h.
#pragma once

#include "math/geometry.h"

namespace psept::cpu {

/// Whether `synthesize_planes` is correct, and faster than going through the polar image.
bool synthesizes_directly(const Analysis& analysis);

/// Contiguous coefficients (planes, n_max + 1, m_max + 1, 2) to pixels, or the adjoint.
template <class T>
void synthesize_planes(
    const Analysis& analysis, Direction direction, int64_t planes, const T* in, T* out);

} // namespace psept::cpu
