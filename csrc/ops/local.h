// The local maps of Note [Texture], in differentiable calls.
#pragma once

#include <ATen/core/Tensor.h>

#include "ops/kinds.h"

namespace psept {

struct LocalMaps {
  at::Tensor smoothed; // (..., H, W)
  at::Tensor maps; // (..., texture::kMaps, H, W)
};

/// `padded` is float32 or float64, with `texture::reach(scale)` more pixels on every side.
LocalMaps local_maps(const at::Tensor& padded, int64_t scale);

/// As in "n0_m1".
Labels map_names();

} // namespace psept
