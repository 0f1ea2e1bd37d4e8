#pragma once

#include "ops/backend.h"

namespace psept::composite {

/// Sums images (..., H, W) against a basis's kernels, without their norms: (..., moments, 2).
at::Tensor project_on_kernels(
    const Backend& backend,
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction);

} // namespace psept::composite
