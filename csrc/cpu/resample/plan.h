// Resampling on a fixed disk, with the planes in the lanes.
//
// The resampled plane is cut into rectangles, called patches. The sources that a patch reads are
// transposed into cells, each with one value of every plane, and few enough to stay in cache. A tap
// is then one multiply-add for all planes, whichever way the grid runs across the pixels.
#pragma once

#include <vector>

#include "math/taps.h"
#include "plan/bytes.h"

namespace psept::cpu {

/// Flat planes are moved in segments of this many values, so that whole vectors are transposed.
constexpr int64_t kSegment = 16;

template <class T>
struct Patch {
  std::vector<Interval> outputs;
  /// These fill the cells from 1 on. Cell 0 is for absent taps: zero when read, and then dropped.
  std::vector<Interval> sources;
  int64_t cell_count = 1;
  // By output and then tap.
  std::vector<uint32_t> cells;
  std::vector<T> weights;

  int64_t nbytes() const {
    return bytes_of(outputs, sources, cells, weights);
  }
};

int64_t count_patches(const Stencil& stencil);

template <class T>
Patch<T> build_patch(const Stencil& stencil, int64_t index);

/// One patch of up to a vector's worth of contiguous planes. The adjoint adds to `out`.
template <class T>
struct ResampleJob {
  const Stencil* stencil;
  const Patch<T>* patch;
  Direction direction;
  int64_t planes;
  const T* in;
  T* out;
};

} // namespace psept::cpu
