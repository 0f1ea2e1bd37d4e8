// The plan of the way that serves any disk: each ring is reduced to its harmonics as it is sampled.
//
// Note [Blocks, runs and slices]
// A block is a rectangle of the quadrant, small enough that its pixels stay in cache once they are
// transposed into a tile. A run is the part of a ring that crosses a block. A slice is one or more
// rows of blocks, and is the unit that threads share when there are few images. Slices depend on
// the plan alone and are always added up in one order, so the number of threads never changes a
// bit. docs/kernels.md has a figure.
#pragma once

#include "cpu/analyze/choose.h"
#include "cpu/analyze/tiles/merged_rings.h"

namespace psept::cpu {

/// A block, and the runs that read its tile.
template <class T>
struct Tile {
  Block block;
  MergedRings<T> merged;
  Runs<T> sampled;
};

template <class T>
struct Slice {
  std::vector<Tile<T>> tiles;
  int64_t first_ring; // The innermost one that crosses it.
};

template <class T>
struct Tiles : RunPlan<T> {
  Tiles(const Analysis& analysis, int64_t merged_rings, const std::optional<Cut>& cut);
  int64_t nbytes() const;

  int64_t slice_count() const {
    return std::ssize(slices);
  }

  bool folds_pixels;
  std::vector<Slice<T>> slices;
  std::vector<T> angular; // (angles of the quadrant, quads, 4)
};

} // namespace psept::cpu
