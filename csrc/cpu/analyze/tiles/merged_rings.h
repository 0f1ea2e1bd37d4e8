// Note [Merged rings]
// Every ring has the same number of samples, so an inner ring has many more than the pixels that it
// reads. Its interpolation is then multiplied into the angular table beforehand: the ring becomes a
// list of pixels, each with a row of the table to itself. To the kernel, these are samples whose
// one tap needs no weight. A pixel beyond an axis joins the row of its mirror image.
//
// The pixels must be folded, since each of the four copies would otherwise need rows of its own.
#pragma once

#include "cpu/analyze/tiles/taps.h"

namespace psept::cpu {

/// The merged rings of one block.
template <class T>
struct MergedRings {
  int64_t nbytes() const {
    return pixels.nbytes() + bytes_of(angular);
  }

  Runs<T> pixels; // They have no weights.
  std::vector<T> angular; // (pixels, quads, 4)
};

/// Merges `runs`, which ascend by ring and have these `spots`. `angular` is their table, as (angles
/// of the quadrant, quads, 4).
template <class T>
MergedRings<T> merge_rings(
    const RunPlan<T>& plan,
    const Block& block,
    std::span<const double> ring_weights,
    std::span<const double> angular,
    std::span<const Run> runs,
    std::span<const Spot> spots);

} // namespace psept::cpu
