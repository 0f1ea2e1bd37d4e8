// The size of the default grid, for users and for shapes.
#include "ops/grid.h"

#include <torch/library.h>

namespace psept {
namespace {

// Reads the arguments of _grid_size that follow the image.
Geometry read_geometry(Arguments arguments) {
  const std::string_view op = arguments.next().toStringView();
  const Size size = arguments.size(op);
  const Grid grid{
      .n_radial = arguments.optional_integer(),
      .n_angular = arguments.optional_integer(),
      .radius = arguments.radius(),
      .rings = Rings::midpoint}; // These allow any number of rings.
  return resolve_geometry(
      op, size, grid, {arguments.optional_integer(), arguments.optional_integer()});
}

// Returns an empty tensor of shape (0, n_radial, n_angular): a shape is the one kind of run-time
// integer that every compiler and exporter can carry.
void grid_size_kernel(const c10::OperatorHandle& op, torch::jit::Stack* stack) {
  const auto values = torch::jit::pop(*stack, op.schema().arguments().size());
  const Geometry geometry = read_geometry(Arguments(at::ArrayRef(values).slice(1)));
  stack->emplace_back(values[0].toTensor().new_empty({0, geometry.n_radial, geometry.n_angular}));
}

std::tuple<int64_t, int64_t> default_grid(
    at::IntArrayRef size,
    std::optional<int64_t> n_max,
    std::optional<int64_t> m_max,
    std::optional<double> radius,
    std::optional<int64_t> order) {
  check_pair("default_grid", "size", size.size());
  TORCH_CHECK_VALUE(
      !order || (!n_max && !m_max),
      "default_grid: order cannot be combined with n_max or m_max, got order=", *order);
  const Needs needs = order ? Needs{order, order, true} : Needs{n_max, m_max};
  const Geometry geometry =
      resolve_geometry("default_grid", {size[0], size[1]}, {.radius = radius}, needs);
  return {geometry.n_radial, geometry.n_angular};
}

} // namespace

std::array<c10::SymInt, 2> grid_size(
    std::string_view op,
    const at::Tensor& image,
    const OptionalSize& n_radial,
    const OptionalSize& n_angular,
    std::optional<double> radius,
    const OptionalSize& n_max,
    const OptionalSize& m_max) {
  if (n_radial && n_angular) {
    return {*n_radial, *n_angular};
  }
  // A given radius makes the grid independent of the image's size.
  const at::SymDimVector size =
      radius ? at::SymDimVector{1, 1} : at::SymDimVector(plane_size(image));
  torch::jit::Stack stack{op, c10::SymIntArrayRef(size), n_radial, n_angular, radius, n_max, m_max};
  if (!Arguments(stack).is_symbolic()) {
    const Geometry geometry = read_geometry(Arguments(stack));
    return {geometry.n_radial, geometry.n_angular};
  }
  static const auto handle = find_operator("_grid_size");
  stack.emplace(stack.begin(), image.detach());
  handle.callBoxed(stack);
  const at::Tensor& shaped = stack.back().toTensor();
  return {n_radial.value_or(shaped.sym_size(1)), n_angular.value_or(shaped.sym_size(2))};
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def(
      "_default_grid(int[] size, int? n_max, int? m_max, float? radius, int? order) -> (int, int)",
      default_grid);
  m.def(
      "_grid_size(Tensor image, str op, SymInt[] size, SymInt? n_radial, SymInt? n_angular, "
      "float? radius, SymInt? n_max, SymInt? m_max) -> Tensor",
      {at::Tag::pt2_compliant_tag});
  m.impl(
      "_grid_size",
      torch::dispatch(
          c10::DispatchKey::CompositeExplicitAutograd,
          torch::CppFunction::makeFromBoxedFunction<&grid_size_kernel>()));
}

} // namespace psept
