// Cuts a grid into the sectors of Note [Sectors].
#pragma once

#include <vector>

#include "cuda/records.h"
#include "math/geometry.h"

namespace psept::cuda {

/// `SectorTables` on the host.
template <class T>
struct Sectors {
  std::vector<int32_t> starts;
  std::vector<Sector> sectors;
  std::vector<int32_t> pixels;
  std::vector<SampleTaps<T>> taps;
};

template <class T>
Sectors<T> cut_sectors(const Geometry& geometry, Walk walk);

} // namespace psept::cuda
