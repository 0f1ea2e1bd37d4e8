// The kinds of features of objects. Each object is cut out onto a small blank patch, and batches of
// patches go through the operators for tensor disks, so gradients and devices come with them.
#pragma once

#include <ATen/core/Tensor.h>

#include <span>

#include "math/objects.h"

namespace psept {

/// One kind of features, with the options of `object_features`.
struct Description {
  /// Whether the features are pooled over each object's mask, and so use no polar grid.
  bool uses_masks() const {
    return kind == "texture" || kind == "embedding";
  }

  /// Takes `pixels` (C, H W) to (objects, C, features). The embedding has 1 in place of C.
  at::Tensor of(const at::Tensor& pixels, Size size, std::span<const Object> objects) const;

  std::string_view kind;
  int64_t order;
  std::string_view basis;
  std::string_view selection;
  int64_t powers;
  std::string_view interpolation;
  std::string_view weighting;
  Enclosure enclosure;
  double pixel_size; // For the kinds that use masks, in units of the pixels' shorter side.
};

} // namespace psept
