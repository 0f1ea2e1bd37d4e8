// Stages of the analysis that any back end can put together from its own primitives.
#pragma once

#include "backend/backend.h"

namespace psept {

/// (..., K) times (K, N).
using MatrixProduct = at::Tensor (*)(const at::Tensor& rows, const at::Tensor& matrix);

/// `Backend::project` by an angular and a radial matrix product, whose cost grows with the orders.
at::Tensor project_by_products(
    MatrixProduct product, const at::Tensor& input, const Analysis& analysis, Direction direction);

/// `Backend::project` by the back end's full transform, which costs the same at any order.
at::Tensor project_by_fft(
    const Backend& backend, const at::Tensor& input, const Analysis& analysis, Direction direction);

/// `Backend::analyze` by way of a stored polar image.
at::Tensor resample_and_project(
    const Backend& backend, const at::Tensor& input, const Analysis& analysis, Direction direction);

} // namespace psept
