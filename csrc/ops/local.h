// The local maps of Note [Texture], in differentiable calls.
#pragma once

#include <ATen/core/Tensor.h>

#include "ops/kinds.h"

namespace psept {

struct LocalMaps {
  at::Tensor smoothed; // (..., H, W)
  at::Tensor maps; // (..., texture::kMaps, H, W)
  at::Tensor pairs; // The complex responses, as (..., texture::kComplex, H, W, 2).
};

/// `planes` are float32 or float64, and have zeros all around them.
LocalMaps local_maps_on_zeros(const at::Tensor& planes, int64_t scale);

/// As in "n0_m1".
Labels map_names();

} // namespace psept
