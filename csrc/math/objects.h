// The objects of a label image, and the disk around each.
#pragma once

#include <vector>

#include "math/geometry.h"

namespace psept {

/// Neighbouring pixels of one row.
struct Stretch {
  int64_t row;
  int64_t col;
  int64_t length;
};

struct Object {
  int64_t label;
  std::vector<Stretch> stretches; // From the top left corner of the bounding box.
  int64_t top;
  int64_t left;
  /// On the bounding box, so that it does not depend on where the object is. The centre is the
  /// centroid, and the rim goes through the farthest corner of any pixel.
  Placement disk;
};

/// One for each label but 0, in ascending order. `Label` is int32_t or int64_t.
template <class Label>
std::vector<Object> find_objects(const Label* labels, Size size);

} // namespace psept
