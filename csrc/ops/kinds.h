// The kinds of feature: what each makes of the coefficients, and what it calls its values.
// The order of the values and their names are part of the interface.
#pragma once

#include <ATen/core/Tensor.h>

#include <string>
#include <vector>

#include "math/moments.h"

namespace psept {

using Labels = std::vector<std::string>;

struct FeatureKind {
  /// (..., coefficients, 2) to (..., features), in differentiable calls.
  at::Tensor (*compute)(const at::Tensor& pairs, const Orders& orders, int64_t powers);
  Labels (*names)(const Orders& orders, int64_t powers);
};

FeatureKind feature_kind(Kind kind);

// The pieces of the kinds "magnitude" and "complex" that apply to any basis.

Labels magnitude_labels(std::span<const Moment> moments);

/// In the flattened pairs: the real parts, and then the imaginary ones that are not always zero.
std::vector<int64_t> part_places(std::span<const Moment> moments);

Labels part_labels(std::span<const Moment> moments);

} // namespace psept
