// The angles from 0 to pi/2, which stand for the whole turn.
//
// Note [Four mirror copies]
// The angles theta, pi - theta, -theta and pi + theta share their cosines and sines up to sign. So
// a plan lists the first quadrant only, and each entry stands for four samples g0..g3, of which
// four sums are needed:
//
//     g0 + g1 + g2 + g3   for Re, even m        g0 - g1 + g2 - g3   for Re, odd m
//     g0 - g1 - g2 + g3   for Im, even m        g0 + g1 - g2 - g3   for Im, odd m
//
// Taking these sums is called folding. The four together, a quad, times one quad of the angular
// table, give two neighbouring complex harmonics. A grid with an odd Nt has no such symmetry, and
// is treated as every other angle of a grid twice as fine.
//
// If the centre is on a pixel or halfway between two, the four copies also share their taps. Then
// the pixels are folded instead, and one interpolation serves all four. docs/kernels.md derives
// this symmetry and the next one, about the diagonal.
#pragma once

#include <array>
#include <cmath>
#include <span>

#include "math/basis.h"

namespace psept {

constexpr int kCopies = 4;

/// Whether the four mirror copies of every sample share their taps.
inline bool has_mirrors(const Geometry& g) {
  const auto is_whole_or_half = [](double x) { return 2 * x == std::round(2 * x); };
  return is_whole_or_half(g.row) && is_whole_or_half(g.col) && g.n_angular % 2 == 0;
}

/// Whether each pixel and sample also has a twin: a mirror image in the quadrant's diagonal.
inline bool has_twins(const Geometry& g) {
  return has_mirrors(g) && g.n_angular % 4 == 0 && g.row + g.col == std::round(g.row + g.col);
}

/// The quads that hold the harmonics of one ring.
inline int64_t count_quads(const Orders& orders) {
  return orders.m_max / 2 + 1;
}

constexpr bool is_left(int copy) {
  return copy % 2 == 1;
}

constexpr bool is_below(int copy) {
  return copy >= 2;
}

/// A pixel beyond an axis holds the same four sums as its mirror image, but for their signs.
inline std::array<double, 4> fold_weight(double weight, bool below, bool left) {
  const double down = below ? -1 : 1;
  const double across = left ? -1 : 1;
  return {weight, weight * down * across, weight * across, weight * down};
}

/// The index on the grid of a copy of the quadrant's `angle`, or -1 if it lies between two.
PSEPT_HOST_DEVICE inline int32_t angle_on_grid(int32_t n_angular, int32_t angle, int copy) {
  // In half steps of the grid, which begins at -pi.
  const int32_t from_axis = n_angular % 2 == 1 ? angle : 2 * angle;
  const int32_t upper = is_left(copy) ? n_angular - from_axis : from_axis;
  const int32_t halves = n_angular + (is_below(copy) ? -upper : upper);
  return halves % 2 == 0 ? halves / 2 % n_angular : -1;
}

struct Quadrant {
  explicit Quadrant(int64_t n_angular)
      : is_doubled(n_angular % 2 == 1), steps(is_doubled ? 2 * n_angular : n_angular) {
    for (int64_t angle = 0; 4 * angle <= steps; ++angle) {
      directions.push_back(unit_root(angle, steps));
    }
  }

  bool is_on_grid(int64_t angle, int copy) const {
    return !is_doubled || is_left(copy) == (angle % 2 == 0);
  }

  /// exp(-i m theta) / Nt. A sample on an axis is its own mirror image, and is met twice.
  std::complex<double> harmonic(int64_t m, int64_t angle) const {
    const double share = angle == 0 || 4 * angle == steps ? 0.5 : 1.0;
    return unit_root(-m * angle, steps) * (share / double(is_doubled ? steps / 2 : steps));
  }

  bool is_doubled;
  int64_t steps; // In a whole turn.
  std::vector<std::complex<double>> directions;
};

} // namespace psept
