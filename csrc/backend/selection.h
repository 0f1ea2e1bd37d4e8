// Between the rectangle of all orders (n, m) and the list of the coefficients that are kept.
#pragma once

#include <ATen/core/Tensor.h>

#include "math/geometry.h"

namespace psept {

/// (..., n_max + 1, m_max + 1, C) to (..., coefficients, C).
at::Tensor select_kept(const at::Tensor& rectangle, const Orders& orders);

/// The adjoint of `select_kept`, which has zeros for the orders that are not kept.
at::Tensor place_kept(const at::Tensor& kept, const Orders& orders);

/// `index_select` for places that repeat, with a gradient that has the same bits in every run.
at::Tensor select_repeatedly(const at::Tensor& values, int64_t dim, const at::Tensor& places);

} // namespace psept
