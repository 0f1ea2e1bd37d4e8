#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace psept {

/// (height, width) in pixels.
using Size = std::array<int64_t, 2>;

/// (row, col), with pixel centres at whole numbers.
using Point = std::array<double, 2>;

/// How values between samples are read. Bicubic is Keys's kernel with a = -0.5.
enum class Interpolation : uint8_t { bilinear, bicubic };

/// Where ring k of Nr lies: at 0.999 k / (Nr - 1) of the radius, or at (k + 1/2) / Nr.
enum class Rings : uint8_t { paper, midpoint };

/// The weight of the ring at relative radius rho: sqrt(rho), 1 or rho.
enum class Weighting : uint8_t { sqrt, none, area };

/// What `features` makes of the coefficients.
enum class Kind : uint8_t { magnitude, pooled, complex, bispectrum, real_bispectrum };

/// The pairs (n, m) that `features` keeps: n + m <= order, or n, m <= order.
enum class Selection : uint8_t { pyramid, square };

/// The classical bases of `moments`.
enum class Basis : uint8_t { zernike, pseudo_zernike, pct, pst, pcet };

/// The disk of `moments`, `texture_features` and `embed`. By default it is the largest around the
/// image's middle.
struct Disk {
  std::optional<Point> center = std::nullopt;
  std::optional<double> radius = std::nullopt;
};

/// The polar grid. What is left empty follows from the image's size and the orders.
struct Grid {
  std::optional<int64_t> n_radial = std::nullopt;
  std::optional<int64_t> n_angular = std::nullopt;
  std::optional<Point> center = std::nullopt;
  std::optional<double> radius = std::nullopt;
  Interpolation interpolation = Interpolation::bilinear;
  Rings rings = Rings::paper;
};

} // namespace psept
