// The kinds of feature: what each makes of the coefficients, and what it calls its values.
// The order of the values and their names are part of the interface.
#pragma once

#include <ATen/core/Tensor.h>

#include <string>
#include <vector>

#include "plan/geometry.h"

namespace psept {

struct FeatureKind {
  /// (..., pairs, 2) to (..., features), in differentiable calls.
  at::Tensor (*compute)(const at::Tensor& pairs, const Orders& orders, int64_t powers);
  std::vector<std::string> (*names)(const Orders& orders, int64_t powers);
};

FeatureKind feature_kind(Kind kind);

} // namespace psept
