// The size of the default grid, for users and for shapes.
#include "ops/grid.h"

#include <torch/library.h>

namespace psept {
namespace {

// Reads the arguments of _grid_length that follow the image.
int64_t read_length(Arguments arguments) {
  const auto length = size_t(arguments.integer());
  const std::string_view op = arguments.next().toStringView();
  const Size size = arguments.size(op);
  const Grid grid{
      .n_radial = arguments.optional_integer(),
      .n_angular = arguments.optional_integer(),
      .radius = arguments.radius(),
      .rings = Rings::midpoint}; // Unlike the paper's, these may be just one ring.
  const Geometry g = resolve_geometry(
      op, size, grid, {arguments.optional_integer(), arguments.optional_integer()});
  return std::array{g.n_radial, g.n_angular, g.n_angular / 2 + 1}.at(length);
}

// Returns an empty tensor of shape (0, length): a shape is the one kind of run-time integer that
// every compiler and exporter can carry.
void grid_length_kernel(const c10::OperatorHandle& op, torch::jit::Stack* stack) {
  const auto values = torch::jit::pop(*stack, op.schema().arguments().size());
  const int64_t length = read_length(Arguments(at::ArrayRef(values).slice(1)));
  stack->emplace_back(values[0].toTensor().new_empty({0, length}));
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

c10::SymInt GridQuery::length(const at::Tensor& image, Length length) const {
  // A given radius makes the grid independent of the image's size.
  const at::SymDimVector size =
      radius ? at::SymDimVector{1, 1} : at::SymDimVector(plane_size(image));
  torch::jit::Stack stack{
      int64_t(length), op, c10::SymIntArrayRef(size), n_radial, n_angular, radius, n_max, m_max};
  if (!Arguments(stack).is_symbolic()) {
    return read_length(Arguments(stack));
  }
  if (const OptionalSize& given = length == Length::n_radial ? n_radial : n_angular) {
    return length == Length::one_sided_columns ? *given / 2 + 1 : *given;
  }
  static const auto handle = find_operator("_grid_length");
  stack.emplace(stack.begin(), image.detach());
  handle.callBoxed(stack);
  return stack.back().toTensor().sym_size(1);
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def(
      "_default_grid(int[] size, int? n_max, int? m_max, float? radius, int? order) -> (int, int)",
      default_grid);
  m.def(
      "_grid_length(Tensor image, int length, str op, SymInt[] size, SymInt? n_radial, "
      "SymInt? n_angular, float? radius, SymInt? n_max, SymInt? m_max) -> Tensor",
      {at::Tag::pt2_compliant_tag});
  m.impl(
      "_grid_length",
      torch::dispatch(
          c10::DispatchKey::CompositeExplicitAutograd,
          torch::CppFunction::makeFromBoxedFunction<&grid_length_kernel>()));
}

} // namespace psept
