// Note [Twin samples]
// If the grid is also symmetric about the diagonal, the sample at theta has a twin at pi/2 - theta
// with the same weights. One more step of an FFT then halves the angular product. With u and v for
// the quads of the two, let
//
//     p = u + t v        q = v - t u        t = (1, -1, tan theta, cot theta).
//
// The even quads of a ring's harmonics need only p, and the odd quads only q. At theta = 0, the
// last lane of u is zero and the table ignores the last two of q, so 1 can stand in for the
// cotangent.
//
// For even m, the product gives the harmonics themselves. For m = 4k - 1 and 4k + 1, it gives sums
// with sin(4k theta) and cos(4k theta), which are added and subtracted after the radial stage:
// untangled. Merged rings do without twins, but their table gives the same sums.
//
// If 8 divides Nt, the sample at theta also has a partner at pi/4 - theta. Its entry for quad 2k is
// the sample's own times (-1)^k r, where r depends on theta alone. So the even quads need only the
// sample's p plus or minus r times the partner's. Low orders and the adjoint do without this.
//
// Twins lie far apart, so the whole quadrant must be one block. To keep pixels, table and harmonics
// in the first-level cache all the same, the runs are short, and come in patches: the same angles
// of a few neighbouring rings.
#pragma once

#include "plan/quadrant.h"
#include "plan/tiling.h"

namespace psept {

/// Of a whole quadrant's tile, for the largest group.
double whole_tile_bytes(const Geometry& geometry, int64_t vector_bytes);

/// Whether the grid has twins, and gains from them.
bool uses_twins(const Analysis& analysis, int64_t vector_bytes);

/// It is even, so that a run can hold the partners of its samples.
size_t twin_run_length(const Quadrant& quadrant);

/// Reorders the runs of the rings from `first_ring` on.
void sort_into_patches(std::vector<Run>& runs, int64_t first_ring);

/// The angular table of the merged rings, as (angles of the quadrant, quads, 4).
template <class T>
std::vector<T> tangled_table(const Quadrant& quadrant, int64_t quads);

/// The tables for the rings from `first_ring` on. The cells are left to the block.
template <class T>
Twins<T> make_twins(const Quadrant& quadrant, int64_t quads, int64_t first_ring);

} // namespace psept
