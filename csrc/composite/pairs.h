// Between the rectangle of all pairs (n, m) and the list of those that are kept.
#pragma once

#include <ATen/core/Tensor.h>

#include "plan/geometry.h"

namespace psept::composite {

/// (..., n_max + 1, m_max + 1, C) to (..., pairs, C).
at::Tensor select_pairs(const at::Tensor& rectangle, const Orders& orders);

/// The adjoint of `select_pairs`, which has zeros for the pairs that are not kept.
at::Tensor place_pairs(const at::Tensor& pairs, const Orders& orders);

} // namespace psept::composite
