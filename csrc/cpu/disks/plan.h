// The fused analysis with a disk for each image, whose taps no plan can know in advance.
//
// The lanes hold neighbouring rings, and walk the first quadrant together. Each step works out the
// taps of four samples in every lane, and folds them as in Note [Four mirror copies]. Only a short
// arc of those sums is stored before the angular product takes it.
#pragma once

#include <vector>

#include "cpu/planes.h"
#include "math/quadrant.h"
#include "math/taps.h"
#include "plan/bytes.h"

namespace psept::cpu {

/// Rows of rings and of n are padded to whole vectors of any width.
template <class T>
struct DiskPlan {
  explicit DiskPlan(const Analysis& analysis);

  int64_t nbytes() const {
    return bytes_of(quadrant.directions, rho, angular, radial_by_ring, radial_by_n);
  }

  Orders orders;
  Interpolation interpolation;
  int64_t n_radial;
  int64_t columns; // The real and imaginary parts of a ring's harmonics, in whole quads.
  int64_t ring_stride;
  int64_t n_stride;
  Quadrant quadrant;
  std::vector<double> rho; // Spare lanes repeat the last ring, so that they read no other pixel.
  std::vector<T> angular; // (angles of the quadrant, columns)
  std::vector<T> radial_by_ring; // (n_radial, n_stride)
  std::vector<T> radial_by_n; // (n_max + 1, ring_stride)
};

/// The pixels that the taps on a disk may reach.
struct Reach {
  Reach(const Placement& disk, Interpolation interpolation) {
    const double radius =
        disk.radius + support_of(interpolation) / 2.0 + 0.01; // Past any rounding.
    rows = pixels_within(disk.row, radius, disk.height);
    columns = pixels_within(disk.col, radius, disk.width);
  }

  Interval rows{};
  Interval columns{};
};

/// One plane and its disk, which is valid.
template <class T>
struct DiskJob {
  /// Whether a ring from `inner` to `outer` may have a tap on the plane. Few do if the plane is a
  /// small piece of a large disk.
  bool may_touch(int64_t inner, int64_t outer) const {
    const double half_height = double(disk.height - 1 + support_of(plan->interpolation)) / 2;
    const double half_width = double(disk.width - 1 + support_of(plan->interpolation)) / 2;
    const double y = std::abs(disk.row - double(disk.height - 1) / 2);
    const double x = std::abs(disk.col - double(disk.width - 1) / 2);
    const auto length = [](double a, double b) { return std::sqrt(a * a + b * b); };
    const double nearest = length(std::max(y - half_height, 0.0), std::max(x - half_width, 0.0));
    return plan->rho[outer] * disk.radius >= nearest &&
        plan->rho[inner] * disk.radius <= length(y + half_height, x + half_width);
  }

  const DiskPlan<T>* plan;
  Group<T> image;
  Placement disk;
};

} // namespace psept::cpu
