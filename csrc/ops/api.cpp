// The public C++ functions, which only pass their arguments to the dispatcher.
#include <psept/psept.h>

#include "ops/arguments.h"

namespace psept {
namespace {

OptionalPoint boxed(const std::optional<Point>& point) {
  return point ? OptionalPoint(*point) : std::nullopt;
}

at::IntArrayRef boxed(const Size& size) {
  return size;
}

void check_has_no_disk(std::string_view op, const Grid& grid) {
  TORCH_CHECK_VALUE(
      !grid.center && !grid.radius, op,
      ": grid must have no center or radius, since both come as tensors");
}

} // namespace

#define PSEPT_SAMPLING(grid) \
  boxed((grid).center), (grid).radius, name((grid).interpolation), name((grid).rings)
#define PSEPT_GRID(grid) (grid).n_radial, (grid).n_angular, PSEPT_SAMPLING(grid)
#define PSEPT_GRID_AT(grid, center, radius) \
  (grid).n_radial, (grid).n_angular, center, radius, name((grid).interpolation), name((grid).rings)

at::Tensor psept(const at::Tensor& polar) {
  static const auto op = find_operator("psept");
  return call(op, polar);
}

at::Tensor ipsept(const at::Tensor& coeffs) {
  static const auto op = find_operator("ipsept");
  return call(op, coeffs);
}

at::Tensor rpsept(const at::Tensor& polar) {
  static const auto op = find_operator("rpsept");
  return call(op, polar);
}

at::Tensor irpsept(const at::Tensor& coeffs, std::optional<int64_t> n_angular) {
  static const auto op = find_operator("irpsept");
  return call(op, coeffs, n_angular);
}

at::Tensor to_polar(const at::Tensor& image, const Grid& grid) {
  static const auto op = find_operator("to_polar");
  return call(op, image, PSEPT_GRID(grid));
}

at::Tensor to_log_polar(const at::Tensor& image, const Grid& grid, double inner_radius) {
  static const auto op = find_operator("to_log_polar");
  return call(
      op, image, grid.n_radial, grid.n_angular, boxed(grid.center), grid.radius, inner_radius,
      name(grid.interpolation));
}

at::Tensor from_polar(const at::Tensor& polar, Size size, const Grid& grid) {
  check_tensor("from_polar", "polar", polar, Numbers::real);
  TORCH_CHECK_VALUE(
      (!grid.n_radial || *grid.n_radial == polar.size(-2)) &&
          (!grid.n_angular || *grid.n_angular == polar.size(-1)),
      "from_polar: polar must end in the grid's n_radial and n_angular, got shape ", polar.sizes());
  static const auto op = find_operator("from_polar");
  return call(op, polar, boxed(size), PSEPT_SAMPLING(grid));
}

at::Tensor analyze(
    const at::Tensor& image,
    std::optional<int64_t> n_max,
    std::optional<int64_t> m_max,
    const Grid& grid,
    Weighting weighting) {
  static const auto op = find_operator("analyze");
  return call(op, image, n_max, m_max, PSEPT_GRID(grid), name(weighting));
}

at::Tensor synthesize(const at::Tensor& coeffs, Size size, const Grid& grid, Weighting weighting) {
  static const auto op = find_operator("synthesize");
  return call(op, coeffs, boxed(size), PSEPT_GRID(grid), name(weighting));
}

at::Tensor features(
    const at::Tensor& image,
    int64_t order,
    Kind kind,
    Selection selection,
    int64_t powers,
    const Grid& grid,
    Weighting weighting) {
  static const auto op = find_operator("features");
  return call(
      op, image, order, name(kind), name(selection), powers, PSEPT_GRID(grid), name(weighting));
}

at::Tensor to_polar_at(
    const at::Tensor& image, const at::Tensor& center, const at::Tensor& radius, const Grid& grid) {
  check_has_no_disk("to_polar_at", grid);
  static const auto op = find_operator("to_polar_at");
  return call(op, image, PSEPT_GRID_AT(grid, center, radius));
}

at::Tensor to_log_polar_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    const Grid& grid,
    double inner_radius) {
  check_has_no_disk("to_log_polar_at", grid);
  static const auto op = find_operator("to_log_polar_at");
  return call(
      op, image, grid.n_radial, grid.n_angular, center, radius, inner_radius,
      name(grid.interpolation));
}

at::Tensor analyze_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    std::optional<int64_t> n_max,
    std::optional<int64_t> m_max,
    const Grid& grid,
    Weighting weighting) {
  check_has_no_disk("analyze_at", grid);
  static const auto op = find_operator("analyze_at");
  return call(op, image, n_max, m_max, PSEPT_GRID_AT(grid, center, radius), name(weighting));
}

at::Tensor features_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    int64_t order,
    Kind kind,
    Selection selection,
    int64_t powers,
    const Grid& grid,
    Weighting weighting) {
  check_has_no_disk("features_at", grid);
  static const auto op = find_operator("features_at");
  return call(
      op, image, order, name(kind), name(selection), powers, PSEPT_GRID_AT(grid, center, radius),
      name(weighting));
}

at::Tensor local_features(const at::Tensor& image, int64_t scale) {
  static const auto op = find_operator("local_features");
  return call(op, image, scale);
}

at::Tensor texture_features(const at::Tensor& image, int64_t scales, const Disk& disk) {
  static const auto op = find_operator("texture_features");
  return call(op, image, scales, boxed(disk.center), disk.radius);
}

at::Tensor texture_features_at(
    const at::Tensor& image, const at::Tensor& center, const at::Tensor& radius, int64_t scales) {
  static const auto op = find_operator("texture_features_at");
  return call(op, image, scales, center, radius);
}

at::Tensor embed(const at::Tensor& image, const Disk& disk) {
  static const auto op = find_operator("embed");
  return call(op, image, boxed(disk.center), disk.radius);
}

at::Tensor embed_at(const at::Tensor& image, const at::Tensor& center, const at::Tensor& radius) {
  static const auto op = find_operator("embed_at");
  return call(op, image, center, radius);
}

at::Tensor moments(const at::Tensor& image, Basis basis, int64_t order, const Disk& disk) {
  static const auto op = find_operator("moments");
  return call(op, image, name(basis), order, boxed(disk.center), disk.radius);
}

at::Tensor moments_at(
    const at::Tensor& image,
    const at::Tensor& center,
    const at::Tensor& radius,
    Basis basis,
    int64_t order) {
  static const auto op = find_operator("moments_at");
  return call(op, image, name(basis), order, center, radius);
}

at::Tensor from_moments(
    const at::Tensor& moments, Basis basis, int64_t order, Size size, const Disk& disk) {
  static const auto op = find_operator("from_moments");
  return call(op, moments, name(basis), order, boxed(size), boxed(disk.center), disk.radius);
}

} // namespace psept
