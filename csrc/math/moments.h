// The classical bases on the disk that the paper compares with.
//
//     M[n, m] = c / R^2 * sum over the pixels with rho <= 1 of f * Rad(rho) * exp(-i m theta)
#pragma once

#include <numbers>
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

/// How Rad depends on rho.
enum class Radial : uint8_t {
  jacobi_of_square, // rho^m P_k^(0, m)(2 rho^2 - 1), for the k-th kept n of an m
  jacobi_of_radius, // rho^m P_k^(0, 2 m + 1)(2 rho - 1)
  cosine, // cos(pi n rho^2)
  sine, // sin(pi n rho^2)
  exponential, // exp(-2 pi i n rho^2)
};

/// Up to this order, float32 evaluates the kernels to a few parts in a million.
constexpr int64_t kMaxFloatMomentOrder = 24;

/// The steps by which math/moment_kernels-inl.h gets from one kernel to the next.
template <class T>
struct MomentPlan {
  /// The polynomial after P(t) is (slope t + offset) P(t), less `previous` times the one before.
  struct Step {
    int64_t place; // In the list of moments.
    T slope;
    T offset;
    T previous;
  };

  /// The moments of one m, by rising n.
  struct Series {
    int64_t first_n;
    std::vector<Step> steps;
  };

  MomentPlan(Basis basis, int64_t order);

  int64_t nbytes() const {
    return count * int64_t{sizeof(Step)};
  }

  Radial radial;
  int64_t count = 0;
  std::vector<Series> series; // From m = 0.
};

/// The columns of one row of the image that lie in the disk.
Interval columns_in_disk(const Placement& disk, int64_t row);

/// The rows of the image that may have such columns.
inline Interval rows_in_disk(const Placement& disk) {
  return pixels_within(disk.row, disk.radius + 1, disk.height);
}

/// The flat indices of the image's pixels that lie in the disk.
std::vector<int64_t> pixels_in_disk(const Placement& disk);

/// Writes (pixels, moments, 2): Rad(rho) * exp(-i m theta) as real and imaginary part.
void tabulate_kernels(
    const MomentPlan<double>& plan,
    const Placement& disk,
    std::span<const int64_t> pixels,
    double* table);

} // namespace psept
