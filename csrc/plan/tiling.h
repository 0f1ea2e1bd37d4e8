// The plan of the fused CPU kernel. Small disks go by Note [Bands] instead.
//
// Note [Four mirror copies]
// The angles theta, pi - theta, -theta and pi + theta share their cosines and sines up to sign. So
// the plan lists the first quadrant only, and each entry stands for four samples g0..g3, of which
// four sums are needed:
//
//     g0 + g1 + g2 + g3   for Re, even m        g0 - g1 + g2 - g3   for Re, odd m
//     g0 - g1 - g2 + g3   for Im, even m        g0 + g1 - g2 - g3   for Im, odd m
//
// Taking these sums is called folding. The four together, a quad, times one quad of the angular
// table, give two neighbouring complex harmonics. A grid with an odd Nt has no such symmetry, and
// is treated as every other angle of a grid twice as fine.
//
// If the centre is on a pixel or halfway between two, the four copies also share their taps. Then
// the pixels are folded instead, and one interpolation serves all four. Note [Twin samples] takes
// the symmetry one step further.
//
// Note [Blocks, runs and slices]
// A block is a rectangle of the quadrant, small enough that its pixels stay in cache once they are
// transposed into a tile. A run is the part of a ring that crosses a block. A slice is one or more
// rows of blocks, and is the unit that threads share when there are few images. Slices depend on
// the plan alone and are always added up in one order, so the number of threads never changes a
// bit.
//
// Note [Merged rings]
// Every ring has the same number of samples, so an inner ring has many more than the pixels that it
// reads. Its interpolation is then multiplied into the angular table beforehand: the ring becomes a
// list of pixels, each with a row of the table to itself. To the kernel, these are samples whose
// one tap needs no weight. A pixel beyond an axis joins the row of its mirror image.
#pragma once

#include <c10/util/FunctionRef.h>

#include <optional>
#include <vector>

#include "plan/cosines.h"

namespace psept {

constexpr int kCopies = 4;
constexpr int kMaxRunLength = 64;

struct Run {
  int32_t ring;
  int32_t first_row; // Of its angular table.
  int32_t length;
};

/// Runs and their taps: one for each sample if the pixels are folded, else one for each copy of it.
struct Runs {
  std::vector<Run> list;
  // The top left cell that each tap reads, in a tile that holds the block's windows in turn.
  std::vector<int32_t> cells;
  int64_t first_weight = 0;
};

/// The top left pixel of a window. It may lie outside the image.
struct Corner {
  int64_t row;
  int64_t col;
};

/// The columns from `first` up to `end`, both multiples of 4.
struct Columns {
  int64_t first;
  int64_t end;
};

struct Block {
  std::array<Corner, kCopies> windows; // The pixels that each copy's taps read.
  int64_t height;
  int64_t width; // A multiple of 4.
  std::vector<Columns> used; // What the taps read of each row of the tile.
  Runs merged;
  Runs sampled;
};

struct Slice {
  std::vector<Block> blocks;
  int64_t first_ring;
};

/// See Note [Twin samples]. The runs of these rings cover only the angles up to pi/4.
template <class T>
struct Twins {
  int64_t first_ring;
  std::vector<int32_t> angles; // In the order of the runs, and of the tables below.
  std::vector<int32_t> cells; // One for each of the sampled runs' own.
  std::vector<T> tangents; // (angles, 4)
  std::vector<T> ratios; // (angles, r and -r, 4), if samples have partners
  std::vector<T> angular; // (angles, quads, 4)
};

/// Shares a count of items, each of a given cost, among threads.
using ParallelFor = void (*)(int64_t, int64_t, c10::function_ref<void(int64_t, int64_t)>);

template <class T>
struct Tiling {
  /// `vector_bytes` is the width of the kernel's vectors.
  Tiling(const Analysis& analysis, int64_t vector_bytes, ParallelFor parallel_for);
  int64_t nbytes() const;

  /// From one ring's harmonics to the next's. The radial stage reads down a column, which an even
  /// stride would crowd into a few sets of the cache.
  int64_t ring_stride() const {
    return quads | 1;
  }

  Geometry geometry;
  Orders orders;
  bool folds_pixels;
  int64_t quads; // Per ring or angle: two harmonics each.
  int64_t max_window = 0; // The largest height * width of any block.
  std::vector<Slice> slices;

  // For each tap, the 2 x 2 products if bilinear, and the 4 + 4 factors, rows first, if bicubic.
  // Those of a sample are scaled by its ring's weight.
  std::vector<T> weights;
  std::vector<T> angular; // (angles of the quadrant and then merged pixels, quads, 4)
  Cosines<T> cosines;
  std::optional<Twins<T>> twins;
};

} // namespace psept
