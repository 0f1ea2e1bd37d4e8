#include "math/bispectrum.h"

namespace psept {

std::vector<PhaseProduct> list_phase_products(const Orders& orders, int degree) {
  std::vector<PhaseProduct> terms;
  orders.for_each([&](int64_t n, int64_t m) {
    const int64_t row = orders.row_start(n);
    if (degree == 2 && n < orders.n_max && m < orders.row_length(n + 1)) {
      terms.push_back({{orders.row_start(n + 1) + m, row + m}, n, m, 0});
    }
    for (int64_t a = 1; degree == 3 && a <= 2 && a <= m && a + m < orders.row_length(n); ++a) {
      terms.push_back({{row + a + m, row + a, row + m}, n, m, a});
    }
  });
  return terms;
}

} // namespace psept
