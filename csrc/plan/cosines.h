// The radial table of the CPU's fused kernels, whose taps hold the rings' weights.
#pragma once

#include "plan/basis.h"

namespace psept {

template <class T>
struct Cosines {
  Cosines(const Geometry& geometry, const Orders& orders) : rings(geometry.n_radial) {
    const auto exact = radial_table({geometry, orders, Weighting::none});
    all.assign(exact.begin(), exact.end());
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      for (int64_t ring = 0; 2 * ring < rings; ++ring) {
        const double share = 2 * ring + 1 == rings ? 0.5 : 1.0; // It is paired with itself.
        paired.push_back(T(share * exact[n * rings + ring]));
      }
    }
  }

  size_t nbytes() const {
    return (all.capacity() + paired.capacity()) * sizeof(T);
  }

  int64_t rings;
  std::vector<T> all; // (n_max + 1, Nr)
  // A cosine is even or odd about the middle, so the first half serves the rings in pairs.
  std::vector<T> paired;
};

} // namespace psept
