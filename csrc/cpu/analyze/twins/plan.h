// The plan for centred disks of middling size. It is a tiled plan with one block and half the runs.
//
// Note [Twin samples]
// If the grid is also symmetric about the diagonal, the sample at theta has a twin at pi/2 - theta
// with the same weights. One more step of an FFT then halves the angular product. With u and v for
// the quads of the two, this butterfly is
//
//     p = u + t v        q = v - t u        t = (1, -1, tan theta, cot theta).
//
// The even quads of a ring's harmonics need only p, and the odd quads only q. At theta = 0, the
// last lane of u is zero and the table ignores the last two of q, so 1 can stand in for the
// cotangent. docs/kernels.md has the derivation.
//
// For even m, the product gives the harmonics themselves. For m = 4k - 1 and 4k + 1, it gives sums
// with sin(4k theta) and cos(4k theta), which are added and subtracted after the radial stage:
// untangled. Merged rings do without twins, but their table gives the same sums.
//
// Twins lie far apart, so the whole quadrant must be one block. To keep pixels, table and harmonics
// in the first-level cache all the same, the runs are short, and come in patches: the same angles
// of a few neighbouring rings.
#pragma once

#include "cpu/analyze/tiles/merged_rings.h"

namespace psept::cpu {

template <class T>
struct Twins : RunPlan<T> {
  Twins(const Analysis& analysis, int64_t merged_rings);
  int64_t nbytes() const;

  static int64_t slice_count() {
    return 1;
  }

  Block block; // The whole quadrant.
  int64_t merged_rings;
  MergedRings<T> merged;
  Runs<T> sampled; // The other rings, at the angles up to pi/4.
  std::vector<int32_t> twin_cells; // One for each of `sampled.cells`.
  std::vector<T> twiddles; // (angles of the octant, 4): t
  std::vector<T> angular; // (angles of the octant, quads, 4)
};

} // namespace psept::cpu
