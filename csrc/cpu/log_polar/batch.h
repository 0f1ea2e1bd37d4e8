// `to_log_polar` as one sparse matrix, which joins the fine grid's taps and the cells' means.
#pragma once

#include "math/log_polar.h"

namespace psept::cpu {

/// Contiguous planes to (rings, angles), or back by the adjoint.
template <class T>
void log_polar_planes(
    const LogPolar& cells, Direction direction, int64_t planes, const T* in, T* out);

} // namespace psept::cpu
