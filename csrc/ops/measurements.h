// The kinds "shape", "intensity" and "colocalization" of objects. They have no gradients.
#pragma once

#include <ATen/core/Tensor.h>

#include <span>

#include "math/objects.h"

namespace psept {

bool is_measurement(std::string_view kind);

/// Gives (objects, values) in float64 on the CPU. `pixels` is (C, H W), in float32 or float64.
at::Tensor measure_objects(
    std::string_view kind,
    const at::Tensor& pixels,
    const LabelImage& labels,
    std::span<const Object> objects,
    Point spacing);

} // namespace psept
