// analyze: from pixels to coefficients.
#include "ops/analyze.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>

#include "composite/backend.h"
#include "composite/pairs.h"
#include "ops/disks.h"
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

// Polar images to (..., pairs, 2), or the adjoint of that.
at::Tensor project(
    const Backend& backend,
    const at::Tensor& input,
    const Analysis& analysis,
    Direction direction) {
  if (has_few_orders(analysis)) {
    return composite::project(backend, input, analysis, direction);
  }
  const auto& [geometry, orders, weighting] = analysis;
  const at::Tensor scales = ring_scales(analysis, input);
  if (direction == Direction::forward) {
    const at::Tensor all = at::view_as_real(
        backend.transform(input * scales, geometry.n_angular, /*one_sided=*/true, direction));
    return composite::select_pairs(
        all.narrow(-3, 0, orders.n_max + 1).narrow(-2, 0, orders.m_max + 1), orders);
  }
  const at::Tensor kept = at::view_as_complex(
      composite::place_pairs(input, orders).clone(at::MemoryFormat::Contiguous));
  const at::Tensor all = resized(kept, geometry.n_radial, geometry.n_angular / 2 + 1);
  return backend.transform(all, geometry.n_angular, /*one_sided=*/true, direction) * scales;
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
    if (has_few_orders(analysis)) {
      return direction == Direction::forward
          ? shaped(backend.analyze(input, analysis, direction))
          : backend.analyze(flat(promoted(input)), analysis, direction);
    }
    return by_polar_image(backend, promoted(input), direction, [&](const at::Tensor& x) {
      return backend.resample(x, analysis.geometry, Resampling::to_polar, direction);
    });
  }

  at::Tensor apply_at(
      const Disks& disks,
      const Backend& backend,
      const at::Tensor& input,
      Direction direction) const {
    return by_polar_image(backend, input, direction, [&](const at::Tensor& x) {
      return disks.sample(backend, x, analysis.geometry, direction);
    });
  }

  template <class Sample>
  at::Tensor by_polar_image(
      const Backend& backend, const at::Tensor& input, Direction direction, Sample sample) const {
    return direction == Direction::forward
        ? shaped(project(backend, sample(input), analysis, direction))
        : sample(project(backend, flat(input), analysis, direction));
  }

  at::Tensor shaped(const at::Tensor& pairs) const {
    return is_flat ? pairs
                   : pairs.unflatten(-2, {analysis.orders.n_max + 1, analysis.orders.m_max + 1});
  }

  at::Tensor flat(const at::Tensor& pairs) const {
    return is_flat ? pairs : pairs.flatten(-3, -2);
  }

  Analysis analysis;
  bool is_flat;
};

void fill_in_orders(
    const at::Tensor& image, const GridQuery& grid, OptionalSize& n_max, OptionalSize& m_max) {
  n_max = n_max ? *n_max : grid.length(image, Length::n_radial) - 1;
  m_max = m_max ? *m_max : grid.length(image, Length::one_sided_columns) - 1;
}

at::Tensor analyze_at_kernel(
    const at::Tensor& image,
    OptionalSize n_max,
    OptionalSize m_max,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalTensor center,
    OptionalTensor radius,
    std::string_view interpolation,
    std::string_view rings,
    std::string_view weighting) {
  const auto [images, disks] = pack_disks("analyze", image, center, radius);
  fill_in_orders(image, {"analyze", n_radial, n_angular, std::nullopt, n_max, m_max}, n_max, m_max);
  static const auto op = find_operator("_analyze_at");
  return at::view_as_complex(call(
      op, images, disks, kNoDerivative, std::nullopt, plane_size(image), n_max, m_max, n_radial,
      n_angular, std::nullopt, std::nullopt, interpolation, rings, weighting, false));
}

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
  fill_in_orders(image, {"analyze", n_radial, n_angular, radius, n_max, m_max}, n_max, m_max);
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
  const std::string weighting = ", str weighting='sqrt'";
  const std::string options =
      "str? selection, SymInt[] size, SymInt n_max, SymInt m_max, " PSEPT_GRID_SCHEMA + weighting;
  define_linear<Analyze>(m, "_analyze", options);
  define_linear<AtDisks<Analyze>>(m, "_analyze_at", kDiskArguments + options);
  const std::string head = "Tensor image, SymInt? n_max=None, SymInt? m_max=None, ";
  define_composite(m, "analyze", head + PSEPT_GRID_SCHEMA + weighting, analyze_kernel);
  define_composite(m, "analyze_at", head + PSEPT_GRID_AT_SCHEMA + weighting, analyze_at_kernel);
}

} // namespace psept
