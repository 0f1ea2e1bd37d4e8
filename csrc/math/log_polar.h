// The cells of a log-polar grid, as weighted means of the samples of a fine polar one.
#pragma once

#include <vector>

#include "math/geometry.h"

namespace psept {

struct LogPolar {
  /// Places of the fine grid along one axis, and their weights, which add up to 1.
  using Weights = std::vector<std::pair<int64_t, double>>;

  /// The mean over a ring of cells of the fine rings' linear interpolant.
  Weights of_ring(int64_t ring) const;

  /// A cell is centred on its angle. With an even count of samples it takes half of each outermost.
  Weights of_angle(int64_t angle) const;

  Geometry fine; // It has midpoint rings, and a whole number of angles for each cell.
  int64_t rings;
  int64_t angles;
  double inner_radius;
};

} // namespace psept
