#pragma once

#include "ops/backend.h"

namespace psept::composite {

/// Sums images (..., H, W) against a basis's kernels, without their norms: (..., moments, 2).
/// This is a dense product, at which no kernel of ours would beat BLAS, so it serves every device.
at::Tensor project_on_kernels(
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction);

} // namespace psept::composite
