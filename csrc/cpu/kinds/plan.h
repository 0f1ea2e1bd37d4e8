// The bispectrum and the pooled sums in one pass over the coefficients, with the planes in the
// lanes.
#pragma once

#include "math/bispectrum.h"

namespace psept::cpu {

struct BispectrumPlan {
  explicit BispectrumPlan(const Orders& orders)
      : coefficients(orders.count()),
        neighbours(list_phase_products(orders, 2)),
        triples(list_phase_products(orders, 3)),
        features(
            coefficients + std::ssize(neighbours) +
            std::ranges::count_if(neighbours, &PhaseProduct::has_phase) + 2 * std::ssize(triples)) {
  }

  int64_t coefficients;
  std::vector<PhaseProduct> neighbours;
  std::vector<PhaseProduct> triples;
  int64_t features;
};

} // namespace psept::cpu
