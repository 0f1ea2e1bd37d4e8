#pragma once

#include <ATen/core/Tensor.h>

#include "ops/kinds.h"

namespace psept {

constexpr int64_t kDefaultScales = 3;

/// The features of Note [Texture], for the members of a `Regions`.
at::Tensor texture_of_regions(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks, int64_t scales);

/// The names of the levels' features, such as "level0_area".
Labels level_names();

} // namespace psept
