#include "backend/stages.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>

#include "backend/selection.h"
#include "math/basis.h"
#include "plan/tables.h"

namespace psept {
namespace {

// (Nr, 1): the ring weights over sqrt(Nr * Nt).
at::Tensor ring_scales(const Analysis& analysis, const at::Tensor& like) {
  const Geometry& g = analysis.geometry;
  const auto build = [&] {
    auto scales = ring_weights(g, analysis.weighting);
    for (double& scale : scales) {
      scale /= std::sqrt(double(g.samples()));
    }
    return scales;
  };
  const Key key("ring scales", g.n_radial, g.n_angular, g.rings, analysis.weighting);
  return value_table(key, like, build).unsqueeze(1);
}

} // namespace

at::Tensor project_by_products(
    MatrixProduct product, const at::Tensor& input, const Analysis& analysis, Direction direction) {
  const Orders& orders = analysis.orders;
  const at::Tensor radial = radial_matrix(analysis, input);
  const at::Tensor angular = angular_matrix(analysis, input);
  if (direction == Direction::forward) {
    const at::Tensor coeffs = product(product(input, angular).mT(), radial.t()).mT();
    return select_kept(coeffs.unflatten(-1, {orders.m_max + 1, 2}), orders);
  }
  return product(product(place_kept(input, orders).flatten(-2).mT(), radial).mT(), angular.t());
}

at::Tensor project_by_fft(
    const Backend& backend,
    const at::Tensor& input,
    const Analysis& analysis,
    Direction direction) {
  const auto& [geometry, orders, weighting] = analysis;
  const at::Tensor scales = ring_scales(analysis, input);
  if (direction == Direction::forward) {
    const at::Tensor all = at::view_as_real(
        backend.transform(input * scales, geometry.n_angular, /*one_sided=*/true, direction));
    return select_kept(all.narrow(-3, 0, orders.n_max + 1).narrow(-2, 0, orders.m_max + 1), orders);
  }
  const at::Tensor kept =
      at::view_as_complex(place_kept(input, orders).clone(at::MemoryFormat::Contiguous));
  const at::Tensor all = resized(kept, geometry.n_radial, geometry.n_angular / 2 + 1);
  return backend.transform(all, geometry.n_angular, /*one_sided=*/true, direction) * scales;
}

at::Tensor resample_and_project(
    const Backend& backend,
    const at::Tensor& input,
    const Analysis& analysis,
    Direction direction) {
  const auto sample = [&](const at::Tensor& x) {
    return backend.resample(x, analysis.geometry, Resampling::to_polar, direction);
  };
  return direction == Direction::forward
      ? backend.project(sample(promoted(input)), analysis, direction)
      : sample(backend.project(input, analysis, direction));
}

} // namespace psept
