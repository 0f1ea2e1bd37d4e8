// The objects of a label image, and the disk around each.
#pragma once

#include <variant>
#include <vector>

#include "math/geometry.h"

namespace psept {

struct Object {
  int64_t label;
  int64_t top;
  int64_t left;
  /// On the bounding box, so that it does not depend on where the object is. The centre is the
  /// centroid, and the rim goes through the farthest corner of any pixel.
  Placement disk;
};

/// Neighbouring pixels of one row, counted from the top left corner of their object's box.
struct Stretch {
  int64_t row;
  int64_t col;
  int64_t length;
};

/// A contiguous plane of labels, in which 0 is the background.
struct LabelImage {
  /// One for each label but 0, in ascending order.
  std::vector<Object> find_objects() const;

  /// Replaces `stretches` by those of an object. They are not kept, to save memory.
  void list_stretches(const Object& object, std::vector<Stretch>& stretches) const;

  std::variant<const int32_t*, const int64_t*> labels;
  Size size;
};

} // namespace psept
