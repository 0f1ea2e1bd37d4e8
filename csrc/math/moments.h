// The classical bases on the disk that the paper compares with.
//
//     M[n, m] = c / R^2 * sum over the pixels with rho <= 1 of f * Rad(rho) * exp(-i m theta)
#pragma once

#include <span>
#include <vector>

#include "math/geometry.h"

namespace psept {

struct Moment {
  int64_t n;
  int64_t m;
  double norm; // c
  bool is_real; // For every real image. Each other moment also stands for its conjugate.
};

/// The moments that `basis` keeps at `order`, by n and then m.
std::vector<Moment> list_moments(Basis basis, int64_t order);

/// The flat indices of the image's pixels that lie in the disk.
std::vector<int64_t> pixels_in_disk(const Placement& disk);

/// Writes (pixels, moments, 2): Rad(rho) * exp(-i m theta) as real and imaginary part.
void tabulate_kernels(
    Basis basis,
    std::span<const Moment> moments,
    const Placement& disk,
    std::span<const int64_t> pixels,
    double* table);

} // namespace psept
