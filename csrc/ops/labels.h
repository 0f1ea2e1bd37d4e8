// Label images as `object_features` and `object_table` read them.
#pragma once

#include <ATen/core/Tensor.h>

#include <span>

#include "math/objects.h"

namespace psept {

constexpr std::string_view kObjectFeatures = "object_features";

/// Checks labels (H, W), and keeps them as contiguous integers on the CPU.
class Labelled {
 public:
  explicit Labelled(const at::Tensor& labels);

  LabelImage image() const;

  /// Refuses negative labels.
  std::vector<Object> find_objects(const Enclosure& enclosure) const;

 private:
  at::Tensor dense_;
};

/// For each object in turn: its pixels, whether it touches the border, and its pieces.
std::vector<int64_t> outlines(std::span<const Object> objects, Size image);

} // namespace psept
