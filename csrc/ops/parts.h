// Features of a large batch a part at a time, so that intermediate results stay in cache and do not
// grow with it.
#pragma once

#include "ops/disks.h"

namespace psept {

constexpr int64_t kPlanesForTwoThreads = 32; // With the widest vectors.

/// compute(batch), for `coefficients` to a plane and `least_planes` or more to a part. The disks
/// may be undefined. The batch is taken whole if a derivative may be asked for, or if its back end
/// has no size for a part.
at::Tensor in_parts(
    const ImagesAndDisks& batch,
    int64_t coefficients,
    int64_t least_planes,
    c10::function_ref<at::Tensor(const ImagesAndDisks&)> compute);

} // namespace psept
