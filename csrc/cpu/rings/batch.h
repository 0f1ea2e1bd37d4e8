// Resampling with a disk for each image, whose taps no plan can know in advance.
#pragma once

#include "math/taps.h"

namespace psept::cpu {

/// `Backend::resample_at` on contiguous planes, with `disks` as (planes, 3). The stencil's own disk
/// is not used.
template <class T>
void resample_on_disks(
    const Stencil& stencil,
    const double* disks,
    Slopes slopes,
    Direction direction,
    int64_t planes,
    const T* in,
    T* out);

} // namespace psept::cpu
