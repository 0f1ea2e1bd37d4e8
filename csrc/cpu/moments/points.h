// Moments without tables: the pixels of a disk are packed into the lanes, where their kernels are
// worked out as they are needed. See Note [Kernels of any number].
#pragma once

#include "math/moments.h"

namespace psept::cpu {

/// Pixels at x radii to the right of the centre and y below. Zeros pad each list to whole vectors.
template <class T>
struct Points {
  int64_t count;
  T* x;
  T* y;
  T* values;
};

} // namespace psept::cpu
