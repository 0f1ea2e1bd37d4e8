// The CPU back end. See `Backend` for the contracts.
#pragma once

#include "ops/backend.h"

namespace psept::cpu {

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction);

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction);

at::Tensor product(const at::Tensor& rows, const at::Tensor& matrix);

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction);

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction);

/// The magnitudes (..., pairs) of `analyze`, without storing the coefficients.
at::Tensor analyze_to_magnitudes(const at::Tensor& image, const Analysis& analysis);

} // namespace psept::cpu
