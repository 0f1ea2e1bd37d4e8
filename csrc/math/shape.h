// The shape of an object, by the definitions of scikit-image's `regionprops`.
#pragma once

#include <array>
#include <string_view>

#include "math/objects.h"

namespace psept {

constexpr std::array<std::string_view, 14> kShapeNames = {
    "perimeter",    "axis_major_length", "axis_minor_length", "equivalent_diameter_area",
    "area_convex",  "eccentricity",      "solidity",          "extent",
    "form_factor",  "euler_number",      "bbox_min_row",      "bbox_min_col",
    "bbox_max_row", "bbox_max_col"};

/// Tells which pixels around an object are its own. Places are on the object's box.
class Membership {
 public:
  Membership(const LabelImage& image, const Object& object) : image_(image), object_(object) {}

  bool holds(int64_t row, int64_t col) const {
    if (row < 0 || col < 0 || row >= object_.disk.height || col >= object_.disk.width) {
      return false;
    }
    const auto* const narrow = std::get_if<const int32_t*>(&image_.labels);
    const int64_t i = offset(row, col);
    return object_.label ==
        (narrow != nullptr ? (*narrow)[i] : std::get<const int64_t*>(image_.labels)[i]);
  }

  /// Whether a pixel is the object's, and one of its four neighbours is not.
  bool is_on_edge(int64_t row, int64_t col) const {
    return holds(row, col) &&
        !(holds(row - 1, col) && holds(row + 1, col) && holds(row, col - 1) && holds(row, col + 1));
  }

  /// The place of a pixel in a contiguous plane of the image's size.
  int64_t offset(int64_t row, int64_t col) const {
    return (object_.top + row) * image_.size[1] + object_.left + col;
  }

 private:
  const LabelImage& image_;
  const Object& object_;
};

/// Gives the values of `kShapeNames`. `spacing` is the height and width of a pixel.
std::array<double, kShapeNames.size()> measure_shape(
    const LabelImage& image, const Object& object, Point spacing);

} // namespace psept
