#pragma once

#include <ATen/core/Tensor.h>

namespace psept::cpu {

/// |z| for pairs (..., 2).
at::Tensor magnitude(const at::Tensor& pairs);

/// grad * z / |z| as pairs, and zero where z is.
at::Tensor magnitude_backward(const at::Tensor& grad, const at::Tensor& pairs);

} // namespace psept::cpu
