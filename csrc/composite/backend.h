// The back end in ATen calls alone, for every other device and for export. The batch dimensions may
// be symbolic. See `Backend` for the contracts.
#pragma once

#include "ops/backend.h"

namespace psept::composite {

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction);

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction);

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction);

at::Tensor product(const at::Tensor& rows, const at::Tensor& matrix);

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction);

/// Polar images to (..., pairs, 2) by two of the back end's products, or the adjoint of that.
at::Tensor project(
    const Backend& backend, const at::Tensor& input, const Analysis& analysis, Direction direction);

} // namespace psept::composite
