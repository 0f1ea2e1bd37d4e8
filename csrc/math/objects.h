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
  /// On the object's box, so that it does not depend on where the object is. The centre is the
  /// centroid, and the radius is in units of the pixels' shorter side.
  Placement disk;
};

/// How an object gets its disk.
struct Enclosure {
  /// 2.5 times the root-mean-square distance from the centre, and not through the farthest corner.
  bool by_moments = false;
  Point aspect = {1, 1}; // A pixel's height and width, over the lesser of them.
  /// A disk by moments leaves stray pixels out. The box is cut to this many pixels around it.
  double margin = 0;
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
  std::vector<Object> find_objects(const Enclosure& enclosure = {}) const;

  /// Replaces `stretches` by those of an object. They are not kept, to save memory.
  void list_stretches(const Object& object, std::vector<Stretch>& stretches) const;

  std::variant<const int32_t*, const int64_t*> labels;
  Size size;
};

/// Of stretches in the order of their rows and columns. Pixels that touch at a corner are joined.
int64_t count_pieces(const std::vector<Stretch>& stretches);

} // namespace psept
