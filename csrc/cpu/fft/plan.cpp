#include "cpu/fft/plan.h"

#include <cmath>

#include "math/basis.h"

namespace psept::cpu {

template <class T>
TransformPlan<T>::TransformPlan(int64_t n_radial, int64_t n_angular, bool one_sided)
    : one_sided(one_sided),
      radial(n_radial),
      angular(n_angular),
      ring_order(even_odd_order(n_radial, /*inverse=*/true)) {
  for (int64_t n = 0; 2 * n <= n_radial; ++n) {
    twiddles.emplace_back(cosine_twiddle(n, n_radial));
  }
  for (const double sign : sign_table(n_angular, one_sided ? n_angular / 2 + 1 : n_angular)) {
    factors.push_back(T(sign / std::sqrt(double(n_angular)) / (one_sided ? 2 : 1)));
  }
}

template <class T>
int64_t TransformPlan<T>::nbytes() const {
  const size_t scalars = 2 * twiddles.capacity() + factors.capacity();
  return radial.nbytes() + angular.nbytes() +
      int64_t(scalars * sizeof(T) + ring_order.capacity() * sizeof(int64_t));
}

template struct TransformPlan<float>;
template struct TransformPlan<double>;

} // namespace psept::cpu
