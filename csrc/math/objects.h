// The objects of a label image, and the disk around each.
#pragma once

#include <variant>
#include <vector>

#include "math/geometry.h"

namespace psept {

/// Neighbouring pixels of one row, counted from the top left corner of their object's box.
struct Stretch {
  int32_t end() const {
    return col + length;
  }

  int32_t row;
  int32_t col;
  int32_t length;
};

/// How the pixels of an object hang together. Pixels that touch at a corner are joined.
struct Topology {
  int64_t pieces;
  int64_t euler_number; // The pieces less the holes.
};

struct Object {
  int64_t area() const;
  Topology topology() const;

  /// Whether its box is far larger than its pixels need. In several pieces, such an object is
  /// usually a fault of the labels.
  bool is_sparse() const;

  /// Each piece in a box of its own, but with this object's disk.
  std::vector<Object> pieces() const;

  /// Keeps the pixels within the square around the disk, which `margin` pixels widen. `aspect` is
  /// as in `Enclosure`.
  Object within_square(Point aspect, double margin) const;

  /// Keeps the pixels whose centres lie in the disk, in the smallest box that holds them.
  Object within_disk(Point aspect) const;

  int64_t label;
  int64_t top;
  int64_t left;
  /// On the object's box, so that it does not depend on where the object is. The centre is the
  /// centroid, and the radius is in units of the pixels' shorter side.
  Placement disk;
  std::vector<Stretch> stretches; // In the order of their rows and columns.
};

/// The second central moments of the centres of an object's pixels.
struct Covariance {
  explicit Covariance(const Object& object);

  double rows;
  double cols;
  double mixed;
};

/// How an object gets its disk.
struct Enclosure {
  /// 2.5 times the root-mean-square distance from the centre, and not through the farthest corner.
  bool by_moments = false;
  Point aspect = {1, 1}; // A pixel's height and width, over the lesser of them.
};

/// A contiguous plane of labels, in which 0 is the background.
struct LabelImage {
  /// Scans the plane once, and gives an object for each label but 0, in ascending order.
  std::vector<Object> find_objects(const Enclosure& enclosure = {}) const;

  std::variant<const int32_t*, const int64_t*> labels;
  Size size;
};

} // namespace psept
