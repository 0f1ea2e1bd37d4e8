// The products of math/bispectrum.h, in differentiable calls.
#pragma once

#include "ops/kinds.h"

namespace psept {

/// The real and then the imaginary parts of the neighbours, and then those of the triples.
/// `norms` are the magnitudes of `pairs`.
at::Tensor phase_products(const at::Tensor& pairs, const at::Tensor& norms, const Orders& orders);

Labels phase_product_names(const Orders& orders);

} // namespace psept
