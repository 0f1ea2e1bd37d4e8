// Products of coefficients in which a rotation's phases cancel:
//
//     neighbours   C[n, m] conj(C[n + 1, m])                how a harmonic twists along the radius
//     triples      C[n, a] C[n, b] conj(C[n, a + b])        how harmonics sit against each other
//
// for all kept coefficients, with a = 1 or 2 and b >= a. a = 1 ties every phase to the first, and
// a = 2 does so for shapes with a half-turn symmetry, whose odd harmonics vanish. Mirroring
// conjugates each product.
#pragma once

#include "ops/kinds.h"

namespace psept {

/// The real and then the imaginary parts of the neighbours, and then those of the triples.
/// `norms` are the magnitudes of `pairs`.
at::Tensor phase_products(const at::Tensor& pairs, const at::Tensor& norms, const Orders& orders);

Labels phase_product_names(const Orders& orders);

} // namespace psept
