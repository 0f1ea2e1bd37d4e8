#include "ops/checks.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace psept {
namespace {

// The smallest multiple of `step` that is at least `least` and has no prime factor above 5.
int64_t smooth_number(int64_t least, int64_t step) {
  for (int64_t candidate = step * ceil_div(least, step);; candidate += step) {
    int64_t rest = candidate;
    for (const int64_t prime : {2, 3, 5}) {
      while (rest % prime == 0) {
        rest /= prime;
      }
    }
    if (rest == 1) {
      return candidate;
    }
  }
}

void check_orders_fit(std::string_view op, const Geometry& g, const Needs& needs) {
  const int64_t n_max = needs.n_max.value_or(0);
  const int64_t m_max = needs.m_max.value_or(0);
  TORCH_CHECK_VALUE(
      n_max < g.n_radial, op, needs.for_features ? ": order" : ": n_max",
      " must be below n_radial (", g.n_radial, "), got ", n_max);
  TORCH_CHECK_VALUE(
      !needs.for_features || 2 * m_max < g.n_angular, op,
      ": order must be below half of n_angular (", g.n_angular, "), got ", m_max);
  TORCH_CHECK_VALUE(
      2 * m_max <= g.n_angular, op, ": m_max must be at most half of n_angular (", g.n_angular,
      "), got ", m_max);
}

} // namespace

bool is_supported_real(at::ScalarType dtype) {
  return c10::isIntegralType(dtype, /*includeBool=*/true) || dtype == at::kFloat ||
      dtype == at::kDouble || dtype == at::kHalf || dtype == at::kBFloat16;
}

void check_tensor(
    std::string_view op,
    std::string_view argument,
    const at::Tensor& tensor,
    Numbers numbers,
    int64_t rank) {
  TORCH_CHECK_VALUE(tensor.defined(), op, ": ", argument, " must be a tensor, got None");
  TORCH_CHECK_TYPE(
      tensor.layout() == at::kStrided, op, ": ", argument, " must be a dense tensor, got ",
      tensor.layout());
  const at::ScalarType dtype = tensor.scalar_type();
  TORCH_CHECK_TYPE(
      tensor.is_complex() ? numbers != Numbers::real : numbers != Numbers::complex, op, ": ",
      argument, " must be ", numbers == Numbers::real ? "real" : "complex", ", got ",
      c10::getDtypeNames(dtype).first);
  TORCH_CHECK_TYPE(
      tensor.is_complex() || is_supported_real(dtype), op, ": ", argument,
      " must hold integers or floats of at least 16 bits, got ", c10::getDtypeNames(dtype).first);
  TORCH_CHECK_VALUE(
      tensor.dim() >= rank, op, ": ", argument, " must have at least ", rank,
      rank == 1 ? " dimension" : " dimensions", ", got shape ", tensor.sym_sizes());
  for (int64_t dim = -rank; dim < 0; ++dim) {
    TORCH_CHECK_VALUE(
        tensor.sym_size(dim).maybe_as_int() != 0, op, ": ", argument,
        " must not be empty outside its batch dimensions, got shape ", tensor.sym_sizes());
  }
}

void check_range(
    std::string_view op, std::string_view argument, int64_t value, int64_t low, int64_t high) {
  TORCH_CHECK_VALUE(
      low <= value && value <= high, op, ": ", argument, " must be from ", low, " to ", high,
      ", got ", value);
}

void check_pair(std::string_view op, std::string_view argument, size_t length) {
  TORCH_CHECK_VALUE(length == 2, op, ": ", argument, " must have 2 entries, got ", length);
}

void check_grid_size(std::string_view op, int64_t n_radial, int64_t n_angular) {
  check_range(op, "n_radial", n_radial, 1, kMaxRadial);
  check_range(op, "n_angular", n_angular, 1, kMaxAngular);
  TORCH_CHECK_VALUE(
      n_radial * n_angular <= kMaxSamples, op, ": n_radial * n_angular must be at most ",
      kMaxSamples, ", got ", n_radial, " * ", n_angular);
}

Placement resolve_placement(
    std::string_view op, Size size, std::optional<Point> center, std::optional<double> radius) {
  const auto [height, width] = size;
  const int64_t shorter = std::min(height, width);
  TORCH_CHECK_VALUE(
      shorter >= 1 && std::max(height, width) <= kMaxExtent, op,
      ": the image size must be from 1 to ", kMaxExtent, " a side, got (", height, ", ", width,
      ")");
  const auto [row, col] = center.value_or(Point{double(height - 1) / 2, double(width - 1) / 2});
  TORCH_CHECK_VALUE(
      std::abs(row) <= kMaxExtent && std::abs(col) <= kMaxExtent, op,
      ": center must be finite and within ", kMaxExtent, " of the origin, got (", row, ", ", col,
      ")");
  TORCH_CHECK_VALUE(
      radius || shorter > 1, op, ": radius has no default for an image size of (", height, ", ",
      width, "), so it must be given");
  const double r = radius.value_or(double(shorter - 1) / 2);
  TORCH_CHECK_VALUE(
      r > 0 && r <= kMaxExtent, op, ": radius must be above 0 and at most ", kMaxExtent, ", got ",
      r);
  return {height, width, row, col, r};
}

Geometry resolve_geometry(std::string_view op, Size size, const Grid& grid, const Needs& needs) {
  const Placement disk = resolve_placement(op, size, grid.center, grid.radius);
  const int64_t n_max = needs.n_max.value_or(0);
  const int64_t m_max = needs.m_max.value_or(0);
  if (needs.for_features) {
    check_range(op, "order", n_max, 0, kMaxOrder);
  } else {
    check_range(op, "n_max", n_max, 0, kMaxRadial - 1);
    check_range(op, "m_max", m_max, 0, kMaxAngular / 2);
  }
  const int64_t least_radial = std::max(int64_t(std::ceil(disk.radius)), n_max) + 1;
  const int64_t least_angular = std::max(
      int64_t(std::ceil(2 * std::numbers::pi * disk.radius)),
      2 * m_max + int64_t{needs.for_features});
  const Geometry geometry{
      disk, grid.n_radial ? *grid.n_radial : smooth_number(least_radial, 1),
      grid.n_angular ? *grid.n_angular : smooth_number(least_angular, 8), grid.interpolation,
      grid.rings};
  TORCH_CHECK_VALUE(
      grid.n_radial || grid.n_angular || geometry.samples() <= kMaxSamples, op,
      ": n_radial * n_angular must be at most ", kMaxSamples, ", got the default ",
      geometry.n_radial, " * ", geometry.n_angular, " for a radius of ", disk.radius,
      "; pass a coarser grid");
  check_grid_size(op, geometry.n_radial, geometry.n_angular);
  TORCH_CHECK_VALUE(
      geometry.n_radial >= 2 || !geometry.starts_at_center(), op,
      ": n_radial must be at least 2 for rings='paper', got ", geometry.n_radial);
  check_orders_fit(op, geometry, needs);
  return geometry;
}

void check_static_size(std::string_view op, const at::Tensor& image) {
  const auto side = [&](int64_t dim) { return image.sym_size(dim).maybe_as_int().value_or(1); };
  resolve_placement(op, {side(-2), side(-1)}, std::nullopt, 1.0);
}

at::Tensor invalid_disks(const at::Tensor& disks) {
  const at::Tensor is_in_range = disks.abs().le(kMaxExtent).all(-1, /*keepdim=*/true);
  return is_in_range.bitwise_and(disks.narrow(-1, 2, 1).gt(0)).logical_not();
}

at::Tensor in_dtype_of(const at::Tensor& input, const at::Tensor& result) {
  const at::ScalarType dtype = c10::toRealValueType(input.scalar_type());
  return c10::isReducedFloatingType(dtype) ? result.to(dtype) : result;
}

} // namespace psept
