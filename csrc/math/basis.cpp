#include "math/basis.h"

#include <cmath>
#include <numbers>

#include "math/taps.h"

namespace psept {
namespace {

// Row 0 is scaled by sqrt(1/Nr), not the paper's sqrt(2/Nr), which would make its norm sqrt(2).
double cosine_norm(int64_t n, int64_t n_radial) {
  return std::sqrt((n == 0 ? 1.0 : 2.0) / double(n_radial));
}

void append(std::vector<double>& table, std::complex<double> value) {
  table.push_back(value.real());
  table.push_back(value.imag());
}

// exp(i m theta_j), where theta_j = -pi + 2 pi j / Nt.
std::complex<double> harmonic(int64_t m, int64_t angle, int64_t n_angular) {
  return unit_root(m * (2 * angle - n_angular), 2 * n_angular);
}

} // namespace

std::complex<double> unit_root(int64_t numerator, int64_t denominator) {
  const int64_t quarters = 4 * ((numerator % denominator + denominator) % denominator);
  const double angle = std::numbers::pi / 2 * double(quarters % denominator) / double(denominator);
  const double c = std::cos(angle);
  const double s = std::sin(angle);
  const std::complex<double> by_quadrant[] = {{c, s}, {-s, c}, {-c, -s}, {s, -c}};
  return by_quadrant[quarters / denominator];
}

std::vector<double> direction_table(int64_t n_angular) {
  std::vector<double> table(2 * n_angular);
  for (int64_t j = 0; j < n_angular; ++j) {
    const auto direction = harmonic(1, j, n_angular);
    table[j] = direction.real();
    table[n_angular + j] = direction.imag();
  }
  return table;
}

std::vector<double> offset_table(const Geometry& geometry) {
  const auto directions = direction_table(geometry.n_angular);
  std::vector<double> table(2 * geometry.samples());
  for (int64_t i = 0; i < geometry.samples(); ++i) {
    const double rho = geometry.rho(i / geometry.n_angular);
    table[i] = -rho * directions[geometry.n_angular + i % geometry.n_angular];
    table[geometry.samples() + i] = rho * directions[i % geometry.n_angular];
  }
  return table;
}

std::vector<double> ring_weights(const Geometry& geometry, Weighting weighting) {
  std::vector<double> weights(geometry.n_radial, 1.0);
  if (weighting != Weighting::none) {
    for (int64_t k = 0; k < geometry.n_radial; ++k) {
      weights[k] = weighting == Weighting::sqrt ? std::sqrt(geometry.rho(k)) : geometry.rho(k);
    }
  }
  return weights;
}

std::vector<double> radial_table(const Analysis& analysis) {
  const int64_t n_radial = analysis.geometry.n_radial;
  const auto weights = ring_weights(analysis.geometry, analysis.weighting);
  std::vector<double> table;
  for (int64_t n = 0; n <= analysis.orders.n_max; ++n) {
    for (int64_t k = 0; k < n_radial; ++k) {
      const double cosine =
          cosine_norm(n, n_radial) * unit_root(n * (2 * k + 1), 4 * n_radial).real();
      table.push_back(cosine * (weights[k] / std::sqrt(double(n_radial))));
    }
  }
  return table;
}

std::vector<double> angular_table(int64_t n_angular, int64_t m_max) {
  std::vector<double> table;
  for (int64_t j = 0; j < n_angular; ++j) {
    for (int64_t m = 0; m <= m_max; ++m) {
      append(table, harmonic(-m, j, n_angular) / double(n_angular));
    }
  }
  return table;
}

std::vector<std::complex<double>> pixel_kernels(const Analysis& analysis) {
  const Geometry& g = analysis.geometry;
  const int64_t orders = analysis.orders.m_max + 1;
  const auto directions = direction_table(g.n_angular);
  const auto radial = radial_table(analysis);
  const auto angular = angular_table(g.n_angular, orders - 1);
  const Stencil stencil{Resampling::to_polar, g, directions.data()};
  std::vector<std::complex<double>> kernels((analysis.orders.n_max + 1) * orders * g.pixels());
  for (int64_t ring = 0; ring < g.n_radial; ++ring) {
    std::vector<std::complex<double>> of_ring(orders * g.pixels());
    for (int64_t angle = 0; angle < g.n_angular; ++angle) {
      const auto taps = stencil.of_sample<std::complex<double>, 2>(ring, angle);
      for (int64_t m = 0; m < orders; ++m) {
        const double* wave = &angular[2 * (angle * orders + m)];
        taps.scatter({wave[0], wave[1]}, &of_ring[m * g.pixels()]);
      }
    }
    for (size_t i = 0; i < of_ring.size(); ++i) {
      for (int64_t n = 0; of_ring[i] != 0.0 && n <= analysis.orders.n_max; ++n) {
        kernels[n * of_ring.size() + i] += radial[n * g.n_radial + ring] * of_ring[i];
      }
    }
  }
  return kernels;
}

std::vector<double> sign_table(int64_t n_angular, int64_t columns) {
  std::vector<double> table;
  for (int64_t column = 0; column < columns; ++column) {
    const int64_t m = 2 * column <= n_angular ? column : column - n_angular;
    table.push_back(m % 2 == 0 ? 1.0 : -1.0);
  }
  return table;
}

std::vector<int64_t> even_odd_order(int64_t n_radial, bool inverse) {
  std::vector<int64_t> order(n_radial);
  for (int64_t row = 0; row < n_radial; ++row) {
    const int64_t place = row % 2 == 0 ? row / 2 : n_radial - 1 - row / 2;
    order[inverse ? row : place] = inverse ? place : row;
  }
  return order;
}

std::complex<double> cosine_twiddle(int64_t n, int64_t n_radial) {
  return cosine_norm(n, n_radial) / 2 * unit_root(-n, 4 * n_radial);
}

std::vector<double> twiddle_table(int64_t n_radial, bool inverse) {
  const auto twiddle = [&](int64_t n) {
    return std::sqrt(double(n_radial)) * cosine_twiddle(n, n_radial);
  };
  std::vector<double> table;
  for (int64_t n = 0; n < n_radial; ++n) {
    append(table, inverse ? std::conj(twiddle(n)) : twiddle(n));
    append(table, inverse ? twiddle((n_radial - n) % n_radial) : std::conj(twiddle(n)));
  }
  return table;
}

} // namespace psept
