// The shapes of the CUDA kernels' work, and the entries of their tables.
#pragma once

#include <cstdint>

#include "math/host_device.h"

namespace psept::cuda {

constexpr int kThreads = 128; // Of every block.
constexpr int64_t kMaxBlocks = 0x7FFFFFFF;

// Note [Sectors]
// A block of the analysis takes a *band* of 16 rings in a *pack* of planes, and walks a *slice* of
// the quadrant's angles, a *sector* of up to 8 at a time. In each sector:
//
//  1. The pixels that it reads are copied to shared *cells*, each with one pixel of every plane.
//     They are listed by row and column, so neighbouring threads load neighbouring pixels.
//  2. A thread for each ring and angle interpolates its four mirror copies, and folds them as in
//     Note [Four mirror copies].
//  3. A thread for each ring, folded sum and half of the orders adds to its harmonics. They stay
//     in registers for the whole slice.
//
// That makes 24 real *columns*, for m up to 11. Higher orders take more blocks, called *passes*.
constexpr int kRings = 16;
constexpr int kAngles = kThreads / kRings;
constexpr int kSliceAngles = 256;
constexpr int kShares = kThreads / kRings; // The threads of one ring.
constexpr int kColumnsPerThread = 3;
constexpr int kColumns = kShares * kColumnsPerThread;
constexpr int kMaxSupport = 4;

/// Enough for a whole sector of a default grid, and for one angle of any. Cells of zeros follow.
PSEPT_HOST_DEVICE constexpr int count_cells(int support) {
  return support == 2 ? 768 : 1024;
}

/// One value of each plane of a pack, which a thread moves with one instruction.
template <class T>
struct alignas(16) Pack {
  static constexpr int kPlanes = 16 / sizeof(T);
  T planes[kPlanes];
};

struct alignas(16) Sector {
  int32_t first_angle;
  int32_t first_cell; // In the list of all sectors' pixels.
  int32_t cells;
  int32_t spare;
};

template <class T>
struct alignas(16) SampleTaps {
  uint16_t rows[kMaxSupport]; // The first cell of each row of taps.
  T down; // The fractions of the position.
  T across;
};

/// The entries of the angular table that one thread needs for one angle.
template <class T>
struct alignas(16) Waves {
  T columns[kColumnsPerThread];
};

/// Of the threads of a ring, each has one folded sum, which makes every fourth column.
PSEPT_HOST_DEVICE inline int column_of(int pass, int share, int i) {
  return pass * kColumns + (share / 4 * kColumnsPerThread + i) * 4 + share % 4;
}

/// The counts that a grid and its orders make.
struct Walk {
  int32_t n_radial;
  int32_t angles; // Of the quadrant.
  int32_t columns;

  PSEPT_HOST_DEVICE int32_t bands() const {
    return ceil_div(n_radial, kRings);
  }

  PSEPT_HOST_DEVICE int32_t slices() const {
    return ceil_div(angles, kSliceAngles);
  }

  PSEPT_HOST_DEVICE int32_t passes() const {
    return ceil_div(columns, kColumns);
  }

  /// A short sector reads past the last angle.
  PSEPT_HOST_DEVICE int32_t table_rows() const {
    return angles + kAngles;
  }
};

/// An entry of a sparse matrix, in its row.
template <class T>
struct alignas(2 * sizeof(T)) Tap {
  int32_t source;
  T weight;
};

/// A feature of the bispectrum, or the two parts of one. Degree 1 is a magnitude.
struct Term {
  int32_t degree;
  int32_t factors[3];
  int32_t real;
  int32_t imaginary; // -1 if it has none.
};

} // namespace psept::cuda
