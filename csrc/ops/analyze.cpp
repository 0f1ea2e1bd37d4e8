// analyze: from pixels to coefficients.
#include "ops/analyze.h"

#include <ATen/ops/view_as_complex.h>

#include "ops/grid.h"

namespace psept {
namespace {

// The arguments of a forward call: the `leading` ones, the options, and `adjoint`.
template <class... Leading>
torch::jit::Stack stack_of(const AnalyzeOptions& o, const Leading&... leading) {
  return boxed_values(
      leading..., o.selection, o.size, o.n_max, o.m_max, o.n_radial, o.n_angular, o.center,
      o.radius, o.interpolation, o.rings, o.weighting, false);
}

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
    return direction == Direction::forward
        ? shaped(backend.analyze(input, analysis, direction))
        : backend.analyze(flat(promoted(input)), analysis, direction);
  }

  at::Tensor apply_at(
      const Disks& disks,
      const Backend& backend,
      const at::Tensor& input,
      Direction direction) const {
    const auto sample = [&](const at::Tensor& x) {
      return disks.sample(backend, x, analysis.geometry, direction);
    };
    return direction == Direction::forward
        ? shaped(backend.project(sample(input), analysis, direction))
        : sample(backend.project(flat(input), analysis, direction));
  }

  at::Tensor fuse_at(
      const Disks& disks,
      const Backend& backend,
      const at::Tensor& input,
      Direction direction) const {
    if (direction == Direction::adjoint) {
      const DiskBackward pass{
          promoted(input), {}, disks.values_for(flat(input)), true, disks.shared()};
      return fuse_backward_at(backend, pass).value_or(DiskGradients{}).image;
    }
    const auto kernel = backend.shortcuts.analyze_at;
    const at::Tensor pairs =
        kernel != nullptr ? kernel(input, disks.values_for(input), analysis) : at::Tensor();
    return pairs.defined() ? shaped(pairs) : pairs;
  }

  std::optional<DiskGradients> fuse_backward_at(const Backend& backend, DiskBackward pass) const {
    const auto kernel = backend.shortcuts.analyze_at_backward;
    pass.grad = flat(pass.grad);
    return kernel != nullptr ? kernel(pass, analysis) : std::nullopt;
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

// n_max and m_max, which by default keep every order of the grid.
std::pair<c10::SymInt, c10::SymInt> highest_orders(const at::Tensor& image, const GridQuery& grid) {
  return {
      grid.n_max ? *grid.n_max : grid.length(image, Length::n_radial) - 1,
      grid.m_max ? *grid.m_max : grid.length(image, Length::one_sided_columns) - 1};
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
  const ImagesAndDisks batch = pack_disks("analyze", image, center, radius);
  const auto [highest_n, highest_m] =
      highest_orders(image, {"analyze", n_radial, n_angular, radius_for_grid(image), n_max, m_max});
  return at::view_as_complex(analyze_to_pairs(
      batch,
      {.size = plane_size(image),
       .n_max = highest_n,
       .m_max = highest_m,
       .n_radial = n_radial,
       .n_angular = n_angular,
       .interpolation = interpolation,
       .rings = rings,
       .weighting = weighting}));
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
  const auto [highest_n, highest_m] =
      highest_orders(image, {"analyze", n_radial, n_angular, radius, n_max, m_max});
  return at::view_as_complex(analyze_to_pairs(
      image,
      {.size = plane_size(image),
       .n_max = highest_n,
       .m_max = highest_m,
       .n_radial = n_radial,
       .n_angular = n_angular,
       .center = center,
       .radius = radius,
       .interpolation = interpolation,
       .rings = rings,
       .weighting = weighting}));
}

// For tests and benchmarks. It takes the arguments of `_analyze`, and looks only at the input's
// device and dtype.
void analysis_way_kernel(const c10::OperatorHandle& op, torch::jit::Stack* stack) {
  const auto values = torch::jit::pop(*stack, op.schema().arguments().size());
  const at::Tensor& input = values[0].toTensor();
  const Analysis analysis = read_analysis(Arguments(at::ArrayRef(values).slice(1)));
  stack->emplace_back(backend_for(input).way(analysis, computed_as(input.scalar_type())));
}

} // namespace

Analysis resolve_analysis(const AnalyzeOptions& options) {
  return read_analysis(Arguments(stack_of(options)));
}

at::Tensor analyze_to_pairs(const at::Tensor& image, const AnalyzeOptions& options) {
  static const auto op = find_operator("_analyze");
  return call_with_stack(op, stack_of(options, image));
}

at::Tensor analyze_to_pairs(const ImagesAndDisks& batch, const AnalyzeOptions& options) {
  static const auto op = find_operator("_analyze_at");
  AnalyzeOptions on_grid = options;
  on_grid.radius = options.radius ? options.radius : radius_for_grid(batch.image);
  torch::jit::Stack stack = stack_of(on_grid, batch.image, batch.disks, kNoDerivative);
  stack.emplace_back(batch.shared());
  return call_with_stack(op, std::move(stack));
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  const std::string weighting = ", str weighting='sqrt'";
  const std::string options =
      "str? selection, SymInt[] size, SymInt n_max, SymInt m_max, " PSEPT_GRID_SCHEMA + weighting;
  define_linear<Analyze>(m, "_analyze", options);
  define_linear<AtDisks<Analyze>>(m, "_analyze_at", kDiskArguments + options);
  m.def(
      ("_analysis_way(Tensor input, " + options + ") -> str[]").c_str(),
      torch::CppFunction::makeFromBoxedFunction<&analysis_way_kernel>());
  const std::string head = "Tensor image, SymInt? n_max=None, SymInt? m_max=None, ";
  define_composite(m, "analyze", head + PSEPT_GRID_SCHEMA + weighting, analyze_kernel);
  define_composite(m, "analyze_at", head + PSEPT_GRID_AT_SCHEMA + weighting, analyze_at_kernel);
}

} // namespace psept
