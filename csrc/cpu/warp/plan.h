// `warp`, a tile at a time. The pixels that a tile reads go onto a sheet, where they stay in cache.
#pragma once

#include "cpu/planes.h"

namespace psept::cpu {

constexpr int64_t kMaxTileSide = 64;

/// Where the pixels of a tile come from, along one axis of the image.
struct TileAxis {
  double first; // The place of the tile's top left pixel.
  double down; // What a row adds to that.
  double across;
  Interval pixels; // All that its taps can reach.
};

template <class T>
struct WarpJob {
  const Group<T>* image;
  Interpolation interpolation;
  TileAxis rows;
  TileAxis columns;
  std::array<Interval, 2> upcoming; // The rows and columns to prefetch, if the pixels are direct.
  Size size; // Of the tile.
  T* out;
  int64_t out_stride;
};

} // namespace psept::cpu
