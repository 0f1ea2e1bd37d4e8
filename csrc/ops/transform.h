#pragma once

#include <ATen/core/Tensor.h>

namespace psept {

/// Doubles the columns of one-sided coefficients that also stand for -m. The adjoint of the
/// one-sided transform, applied to the result, is its inverse.
at::Tensor count_both_signs(const at::Tensor& coeffs, const c10::SymInt& n_angular);

} // namespace psept
