// Where the samples lie and which coefficients are kept, with every default filled in.
#pragma once

#include <psept/options.h>

#include "math/host_device.h"

namespace psept {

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

  /// Whether the pixel is in the image.
  PSEPT_HOST_DEVICE bool contains(int64_t pixel_row, int64_t pixel_col) const {
    return pixel_row >= 0 && pixel_row < height && pixel_col >= 0 && pixel_col < width;
  }

  /// Whether the pixel is in the disk.
  PSEPT_HOST_DEVICE bool covers(int64_t pixel_row, int64_t pixel_col) const {
    const double x = double(pixel_col) - col;
    const double y = double(pixel_row) - row;
    return x * x + y * y <= radius * radius;
  }
};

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
