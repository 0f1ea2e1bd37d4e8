#include "cpu/disks/plan.h"

namespace psept::cpu {

template <class T>
DiskPlan<T>::DiskPlan(const Analysis& analysis)
    : orders(analysis.orders),
      interpolation(analysis.geometry.interpolation),
      n_radial(analysis.geometry.n_radial),
      columns(4 * count_quads(orders)),
      ring_stride(round_up<int64_t>(n_radial, kMaxGroup)),
      n_stride(round_up<int64_t>(orders.n_max + 1, kMaxGroup)),
      quadrant(analysis.geometry.n_angular),
      radial_by_ring(n_radial * n_stride),
      radial_by_n((orders.n_max + 1) * ring_stride) {
  for (int64_t ring = 0; ring < ring_stride; ++ring) {
    rho.push_back(analysis.geometry.rho(std::min(ring, n_radial - 1)));
  }
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    for (int64_t m = 0; 2 * m < columns; ++m) {
      const auto harmonic = quadrant.harmonic(m, angle);
      angular.insert(angular.end(), {T(harmonic.real()), T(harmonic.imag())});
    }
  }
  const auto radial = radial_table(analysis);
  for (int64_t n = 0; n <= orders.n_max; ++n) {
    for (int64_t ring = 0; ring < n_radial; ++ring) {
      radial_by_n[n * ring_stride + ring] = T(radial[n * n_radial + ring]);
      radial_by_ring[ring * n_stride + n] = T(radial[n * n_radial + ring]);
    }
  }
}

template struct DiskPlan<float>;
template struct DiskPlan<double>;

} // namespace psept::cpu
