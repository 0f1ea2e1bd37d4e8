// The sums behind `moments` with a disk for each image.
//
// These are no operator of Note [A disk for each image], since a kernel's derivative by its disk is
// no kernel of the same basis. Back ends give the first derivatives, and autograd takes any others
// through the one in ATen calls. The rim is held still: no gradient tells of pixels that cross it.
#pragma once

#include "ops/disks.h"

namespace psept {

/// `Backend::moments_at`, with every derivative.
at::Tensor moment_sums(const ImagesAndDisks& batch, Basis basis, int64_t order);

} // namespace psept
