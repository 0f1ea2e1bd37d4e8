// Where the samples lie and which coefficients are kept, with every default filled in.
#pragma once

#include <psept/options.h>

#include <algorithm>

#include "math/host_device.h"

namespace psept {

/// The most that an image's sides, a radius and either part of a centre may be, in pixels.
constexpr int64_t kMaxExtent = 1 << 16;

/// Which way a linear map is applied.
enum class Direction : uint8_t { forward, adjoint };

/// A disk on a plane of pixels.
struct Placement {
  int64_t height;
  int64_t width;
  double row;
  double col;
  double radius;

  PSEPT_HOST_DEVICE int64_t pixels() const {
    return height * width;
  }

  /// Whether the disk is within the limits, and so finite.
  PSEPT_HOST_DEVICE bool is_valid() const {
    return row >= -kMaxExtent && row <= kMaxExtent && col >= -kMaxExtent && col <= kMaxExtent &&
        radius > 0 && radius <= kMaxExtent;
  }

  /// Whether the pixel is in the image.
  PSEPT_HOST_DEVICE bool contains(int64_t pixel_row, int64_t pixel_col) const {
    return pixel_row >= 0 && pixel_row < height && pixel_col >= 0 && pixel_col < width;
  }

  /// Whether the pixel is in the disk.
  PSEPT_HOST_DEVICE bool covers(int64_t pixel_row, int64_t pixel_col) const {
    const double x = double(pixel_col) - col;
    const double y = double(pixel_row) - row;
#ifdef __CUDA_ARCH__
    // A fused multiply-add would put some pixels of the rim on the other side.
    return __dadd_rn(__dmul_rn(x, x), __dmul_rn(y, y)) <= radius * radius;
#else
    return x * x + y * y <= radius * radius;
#endif
  }
};

/// Neighbouring places along one axis.
struct Interval {
  int64_t first;
  int64_t length;

  PSEPT_HOST_DEVICE int64_t end() const {
    return first + length;
  }
};

/// The floor of `x`. Without SSE4, std::floor would be a library call.
template <class Int>
PSEPT_HOST_DEVICE Int floor_to(double x) {
  const auto truncated = Int(x);
  return truncated - Int(x < double(truncated));
}

/// The pixels from 0 to `length` that lie in (center - radius, center + radius].
inline Interval pixels_within(double center, double radius, int64_t length) {
  const int64_t first = std::clamp<int64_t>(floor_to<int64_t>(center - radius) + 1, 0, length);
  const int64_t end = std::clamp<int64_t>(floor_to<int64_t>(center + radius) + 1, first, length);
  return {first, end - first};
}

/// A polar grid over a disk.
struct Geometry : Placement {
  int64_t n_radial;
  int64_t n_angular;
  Interpolation interpolation;
  Rings rings;

  PSEPT_HOST_DEVICE int64_t samples() const {
    return n_radial * n_angular;
  }

  /// Ring k lies at rim * (k + offset) / steps of the radius.
  struct Spacing {
    double rim;
    double offset;
    double steps;
  };

  PSEPT_HOST_DEVICE Spacing spacing() const {
    switch (rings) {
      case Rings::paper:
        return {0.999, 0, double(n_radial - 1)};
      case Rings::midpoint:
        break;
    }
    return {1, 0.5, double(n_radial)};
  }

  /// Whether the first ring is the centre itself.
  PSEPT_HOST_DEVICE bool starts_at_center() const {
    return spacing().offset == 0;
  }

  /// The radius of a ring, relative to the disk's.
  PSEPT_HOST_DEVICE double rho(int64_t ring) const {
    const Spacing s = spacing();
    return s.rim * (double(ring) + s.offset) / s.steps;
  }

  /// The ring that an interpolation reads in place of `ring`. Those past the last repeat it, and
  /// negative ones lie on the other side of the centre.
  PSEPT_HOST_DEVICE int64_t nearest_ring(int64_t ring) const {
    const int64_t outward = ring < 0 ? -ring - int64_t(2 * spacing().offset) : ring;
    return outward < n_radial ? outward : n_radial - 1;
  }

  /// The inverse of `rho`.
  PSEPT_HOST_DEVICE double ring_at(double rho) const {
    const Spacing s = spacing();
    return rho * s.steps / s.rim - s.offset;
  }
};

/// The orders (n, m) of the coefficients that are kept, stored by n and then m.
struct Orders {
  int64_t n_max;
  int64_t m_max;
  bool pyramid; // Keeps n + m <= m_max only, and needs n_max == m_max.

  PSEPT_HOST_DEVICE int64_t row_length(int64_t n) const {
    return m_max + 1 - (pyramid ? n : 0);
  }

  int64_t column_length(int64_t m) const {
    return n_max + 1 - (pyramid ? m : 0);
  }

  PSEPT_HOST_DEVICE int64_t row_start(int64_t n) const {
    return n * (m_max + 1) - (pyramid ? n * (n - 1) / 2 : 0);
  }

  PSEPT_HOST_DEVICE int64_t count() const {
    return row_start(n_max + 1);
  }

  /// Calls visit(n, m) for each coefficient, in storage order.
  template <class Visit>
  void for_each(Visit visit) const {
    for (int64_t n = 0; n <= n_max; ++n) {
      for (int64_t m = 0; m < row_length(n); ++m) {
        visit(n, m);
      }
    }
  }
};

/// Everything that fixes the linear map from pixels to coefficients.
struct Analysis {
  Geometry geometry;
  Orders orders;
  Weighting weighting;

  /// What it costs to sum the coefficients directly: for each sample, a product for each m, and a
  /// share of the radial products of its ring.
  int64_t products_per_sample() const {
    return orders.m_max + 1 + 4 * orders.count() / geometry.n_angular;
  }

  /// The entries of the angular and radial tables that direct sums need.
  int64_t table_entries() const {
    return (orders.m_max + 1) * geometry.n_angular + (orders.n_max + 1) * geometry.n_radial;
  }
};

} // namespace psept
