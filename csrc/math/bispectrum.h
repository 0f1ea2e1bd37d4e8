// Products of coefficients in which a rotation's phases cancel:
//
//     neighbours   C[n, m] conj(C[n + 1, m])                how a harmonic twists along the radius
//     triples      C[n, a] C[n, b] conj(C[n, a + b])        how harmonics sit against each other
//
// for all kept coefficients, with a = 1 or 2 and b >= a. a = 1 ties every phase to the first, and
// a = 2 does so for shapes with a half-turn symmetry, whose odd harmonics vanish. Mirroring
// conjugates each product.
//
// Each product is divided by a power of its factors' root mean square, which leaves degree one in
// the image. A root of the product itself would do that too, but its slope is unbounded wherever a
// factor is near zero, and it would turn a symmetric shape's rounding errors into features.
#pragma once

#include <array>
#include <vector>

#include "math/geometry.h"

namespace psept {

struct PhaseProduct {
  std::array<int64_t, 3> factors; // Places in the list of coefficients. The first is conjugated.
  int64_t n;
  int64_t m; // b, for a triple.
  int64_t a; // 0 for neighbours.

  /// If not, the product is real for every image, and its imaginary part is no feature.
  bool has_phase() const {
    return m > 0;
  }
};

/// The neighbours for `degree` 2, and the triples for 3.
std::vector<PhaseProduct> list_phase_products(const Orders& orders, int degree);

} // namespace psept
