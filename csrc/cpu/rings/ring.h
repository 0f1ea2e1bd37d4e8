#pragma once

#include "math/taps.h"

namespace psept::cpu {

/// One ring of one plane.
struct Ring {
  Placement circle;
  int64_t n_angular;
  const double* directions; // direction_table(n_angular)
  Interpolation interpolation;
  Slopes slopes;
};

} // namespace psept::cpu
