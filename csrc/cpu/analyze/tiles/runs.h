// The parts of a tiled plan that twins use too.
#pragma once

#include "cpu/analyze/block.h"
#include "cpu/analyze/cosines.h"

namespace psept::cpu {

constexpr int kMaxRunLength = 64;

/// Consecutive samples of one ring, within one block.
struct Run {
  int32_t ring;
  int32_t first_row; // The row of the angular table for its first sample.
  int32_t length;
};

/// Runs and their taps: one for each sample if the pixels are folded, else one for each copy of it.
template <class T>
struct Runs {
  int64_t nbytes() const {
    return bytes_of(list, cells, weights);
  }

  std::vector<Run> list;
  /// The top left cell that each tap reads, in a tile that holds the block's windows in turn.
  std::vector<int32_t> cells;
  /// For each tap, the 2 x 2 products if bilinear, and the 4 + 4 factors, rows first, if bicubic.
  /// They include the ring's weight.
  std::vector<T> weights;
};

/// What a kernel needs to sum runs into the harmonics of rings, and those into coefficients.
template <class T>
struct RunPlan {
  RunPlan(const Analysis& analysis, int64_t quads)
      : geometry(analysis.geometry),
        orders(analysis.orders),
        quads(quads),
        cosines(geometry, orders) {}

  /// The quads from one ring's harmonics to the next's. The radial stage reads down a column, which
  /// an even stride would crowd into a few sets of the cache.
  int64_t ring_stride() const {
    return quads | 1;
  }

  Geometry geometry;
  Orders orders;
  int64_t quads; // In a row of an angular table, and in the harmonics of a ring.
  int64_t max_window = 0; // The largest height * width of any block.
  Cosines<T> cosines;
};

} // namespace psept::cpu
