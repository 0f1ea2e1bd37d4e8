#include "math/log_polar.h"

#include <cmath>

namespace psept {
namespace {

// The integral up to `x` of the hat function that linear interpolation gives the sample at 0.
double integral_of_hat(double x) {
  const double t = std::clamp(x, -1.0, 1.0);
  return 0.5 + t - t * std::abs(t) / 2;
}

} // namespace

LogPolar::Weights LogPolar::of_ring(int64_t ring) const {
  const auto edge = [&](int64_t index) {
    return fine.ring_at(std::pow(fine.radius / inner_radius, double(index) / double(rings) - 1));
  };
  const double inner = edge(ring);
  const double outer = edge(ring + 1);
  Weights weights;
  for (auto i = floor_to<int64_t>(inner); i <= floor_to<int64_t>(outer) + 1; ++i) {
    const double area = integral_of_hat(outer - double(i)) - integral_of_hat(inner - double(i));
    weights.emplace_back(std::clamp<int64_t>(i, 0, fine.n_radial - 1), area / (outer - inner));
  }
  return weights;
}

LogPolar::Weights LogPolar::of_angle(int64_t angle) const {
  const int64_t count = fine.n_angular / angles;
  Weights weights;
  for (int64_t step = -(count / 2); step <= count / 2; ++step) {
    const double share = 2 * std::abs(step) == count ? 0.5 : 1;
    weights.emplace_back(
        (angle * count + step + fine.n_angular) % fine.n_angular, share / double(count));
  }
  return weights;
}

} // namespace psept
