// analyze: from pixels to coefficients.
#include "ops/analyze.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>

#include "composite/pairs.h"
#include "ops/grid.h"
#include "ops/linear.h"
#include "ops/transform.h"
#include "plan/basis.h"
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

at::Tensor by_full_transform(
    const Backend& backend,
    const at::Tensor& input,
    const Analysis& analysis,
    Direction direction) {
  const auto& [geometry, orders, weighting] = analysis;
  const auto sample = [&](const at::Tensor& x) {
    return backend.resample(x, analysis.geometry, Resampling::to_polar, direction);
  };
  const auto transform = [&](const at::Tensor& x) {
    return backend.transform(x, analysis.geometry.n_angular, /*one_sided=*/true, direction);
  };
  const at::Tensor scales = ring_scales(analysis, input);
  if (direction == Direction::forward) {
    const at::Tensor all = at::view_as_real(transform(sample(input) * scales));
    return composite::select_pairs(
        all.narrow(-3, 0, orders.n_max + 1).narrow(-2, 0, orders.m_max + 1), orders);
  }
  const at::Tensor kept = at::view_as_complex(
      composite::place_pairs(input, orders).clone(at::MemoryFormat::Contiguous));
  return sample(transform(resized(kept, geometry.n_radial, geometry.n_angular / 2 + 1)) * scales);
}

struct Analyze {
  explicit Analyze(Arguments arguments)
      : analysis(read_analysis(arguments)), is_flat(!arguments.next().isNone()) {}

  static Spaces spaces(Arguments arguments) {
    const c10::IValue& selection = arguments.next();
    const Space pixels{arguments.symbolic_size("analyze")};
    const c10::SymInt rows = arguments.next().toSymInt() + 1;
    const c10::SymInt columns = arguments.next().toSymInt() + 1;
    if (selection.isNone()) {
      return {pixels, {{rows, columns, 2}}};
    }
    const bool pyramid = selection.toStringView() == name(Selection::pyramid);
    return {pixels, {{pyramid ? rows * (rows + 1) / 2 : rows * columns, 2}}};
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    const auto run = [&](const at::Tensor& x) {
      return has_few_orders(analysis)
          ? backend.analyze(x, analysis, direction)
          : by_full_transform(backend, promoted(x), analysis, direction);
    };
    if (direction == Direction::adjoint) {
      return run(promoted(is_flat ? input : input.flatten(-3, -2)));
    }
    const at::Tensor pairs = run(input);
    return is_flat ? pairs
                   : pairs.unflatten(-2, {analysis.orders.n_max + 1, analysis.orders.m_max + 1});
  }

  Analysis analysis;
  bool is_flat;
};

at::Tensor analyze_kernel(
    const at::Tensor& image,
    OptionalSize n_max,
    OptionalSize m_max,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalPoint center,
    std::optional<double> radius,
    std::string_view interpolation,
    std::string_view rings,
    std::string_view weighting) {
  check_tensor("analyze", "image", image, Numbers::real);
  const GridQuery grid{"analyze", n_radial, n_angular, radius, n_max, m_max};
  n_max = n_max ? *n_max : grid.length(image, Length::n_radial) - 1;
  m_max = m_max ? *m_max : grid.length(image, Length::one_sided_columns) - 1;
  static const auto op = find_operator("_analyze");
  return at::view_as_complex(call(
      op, image, std::nullopt, plane_size(image), n_max, m_max, n_radial, n_angular, center, radius,
      interpolation, rings, weighting, false));
}

} // namespace

Analysis read_analysis(Arguments arguments) {
  const c10::IValue& selection = arguments.next();
  const bool for_features = !selection.isNone();
  const std::string_view op = for_features ? "features" : "analyze";
  const bool pyramid =
      for_features && parse<Selection>(op, selection.toStringView()) == Selection::pyramid;
  const Size size = arguments.size(op);
  const Orders orders{arguments.integer(), arguments.integer(), pyramid};
  TORCH_CHECK_VALUE(
      !for_features || orders.n_max == orders.m_max, "_analyze: a selection needs n_max == m_max");
  const Geometry geometry =
      resolve_geometry(op, size, arguments.grid(op), {orders.n_max, orders.m_max, for_features});
  return {geometry, orders, arguments.option<Weighting>(op)};
}

bool has_few_orders(const Analysis& analysis) {
  // Per sample, the fused kernels spend m_max + 1 products on the angle, and on the radius their
  // share of (n_max + 1)(m_max + 1) per ring. Storing the polar image and transforming it costs
  // about the same at any order. The choice ignores the batch, so that a plane's result does too.
  constexpr int64_t kProductsPerTransform = 256;
  constexpr int64_t kMaxTable = 1 << 24;
  const auto& [geometry, orders, weighting] = analysis;
  const int64_t products = orders.m_max + 1 + 4 * orders.count() / geometry.n_angular;
  const int64_t tables =
      (orders.m_max + 1) * geometry.n_angular + (orders.n_max + 1) * geometry.n_radial;
  return products <= kProductsPerTransform && tables <= kMaxTable;
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_linear<Analyze>(
      m, "_analyze",
      "str? selection, SymInt[] size, SymInt n_max, SymInt m_max, " PSEPT_GRID_SCHEMA
      ", str weighting='sqrt'");
  define_composite(
      m, "analyze",
      "Tensor image, SymInt? n_max=None, SymInt? m_max=None, " PSEPT_GRID_SCHEMA
      ", str weighting='sqrt'",
      analyze_kernel);
}

} // namespace psept
