#pragma once

#include "cpu/planes.h"
#include "math/quadrant.h"

namespace psept::cpu {

/// The columns from `first` up to `end`, both multiples of 4, since pixels are transposed four at a
/// time.
struct Columns {
  int64_t first;
  int64_t end;
};

/// A rectangle of the quadrant. Its four mirror copies in the image are its windows.
struct Block {
  std::array<Corner, kCopies> windows;
  int64_t height;
  int64_t width; // A multiple of 4.
  /// What is read of each row: of the first window if the pixels are folded, else of all in turn.
  std::vector<Columns> used;
};

} // namespace psept::cpu
