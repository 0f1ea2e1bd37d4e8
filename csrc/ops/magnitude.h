#pragma once

#include <ATen/core/Tensor.h>

namespace psept {

/// |z| for pairs (..., 2), safe from overflow and underflow. At zero, all its derivatives are zero.
at::Tensor magnitude(const at::Tensor& pairs);

} // namespace psept
