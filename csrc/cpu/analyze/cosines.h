// The radial table of the CPU's fused kernels, whose taps hold the rings' weights.
#pragma once

#include "math/basis.h"
#include "plan/bytes.h"

namespace psept::cpu {

template <class T>
struct Cosines {
  Cosines(const Geometry& geometry, const Orders& orders) : rings(geometry.n_radial) {
    const auto exact = radial_table({geometry, orders, Weighting::none});
    all.assign(exact.begin(), exact.end());
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      for (int64_t ring = 0; 2 * ring < rings; ++ring) {
        const double share = 2 * ring + 1 == rings ? 0.5 : 1.0; // The middle ring is met twice.
        folded.push_back(T(share * exact[n * rings + ring]));
      }
    }
  }

  int64_t nbytes() const {
    return bytes_of(all, folded);
  }

  int64_t rings;
  std::vector<T> all; // (n_max + 1, Nr)
  // The first half of each row. A cosine is even or odd about the middle ring, so this half serves
  // the sum or the difference of rings k and Nr - 1 - k.
  std::vector<T> folded;
};

} // namespace psept::cpu
