// Argument checks, limits and defaults. Each takes the name of the operator that the user called.
#pragma once

#include <ATen/core/Tensor.h>

#include <string_view>

#include "math/geometry.h"

namespace psept {

// With kMaxExtent, the limits that docs/limits.md lists.
constexpr int64_t kMaxRadial = 1 << 15;
constexpr int64_t kMaxAngular = 1 << 18;
constexpr int64_t kMaxSamples = 1 << 28;
constexpr int64_t kMaxOrder = 1 << 10;
constexpr int64_t kMaxMomentOrder = 1 << 9; // Far past it, rho^m underflows where it still counts.
constexpr int64_t kMaxPowers = 64;

enum class Numbers : uint8_t { real, complex, any };

bool is_supported_real(at::ScalarType dtype);

/// A dense tensor of at least `rank` dimensions, in a dtype that we compute with.
void check_tensor(
    std::string_view op,
    std::string_view argument,
    const at::Tensor& tensor,
    Numbers numbers,
    int64_t rank = 2);

void check_range(
    std::string_view op, std::string_view argument, int64_t value, int64_t low, int64_t high);

void check_pair(std::string_view op, std::string_view argument, size_t length);

void check_grid_size(std::string_view op, int64_t n_radial, int64_t n_angular);

/// Checks the sides of an image that needs no grid. Those that are symbolic stay so, unchecked.
void check_static_size(std::string_view op, const at::Tensor& image);

/// Checks the image's size and the disk, and fills in the disk's defaults.
Placement resolve_placement(
    std::string_view op, Size size, std::optional<Point> center, std::optional<double> radius);

/// The orders that a grid has to hold.
struct Needs {
  std::optional<int64_t> n_max = std::nullopt;
  std::optional<int64_t> m_max = std::nullopt;
  bool for_features = false; // Both limits are the `order`, and m stays below the Nyquist bin.
};

/// Checks the grid and the orders, and fills in the grid's defaults.
Geometry resolve_geometry(
    std::string_view op, Size size, const Grid& grid, const Needs& needs = {});

/// (..., 1): which of the disks (..., 3) fail `Placement::is_valid`.
at::Tensor invalid_disks(const at::Tensor& disks);

/// A real result, in the floating-point dtype that the caller passed.
at::Tensor in_dtype_of(const at::Tensor& input, const at::Tensor& result);

} // namespace psept
