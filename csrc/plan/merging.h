// The step of the plan that Note [Merged rings] describes.
#pragma once

#include "plan/tiling.h"

namespace psept {

/// How many rings, from the centre out, are cheaper merged. `angles` are those of a quadrant,
/// and `tile_bytes` those of its tile if that is whole, or else zero.
template <class T>
int64_t count_merged_rings(const Tiling<T>& plan, int64_t angles, double tile_bytes);

/// Replaces the block's samples on the first `rings` rings.
template <class T>
void merge_rings(Tiling<T>& plan, Block& block, int64_t rings);

} // namespace psept
