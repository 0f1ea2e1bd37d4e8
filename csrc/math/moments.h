// The classical bases on the disk that the paper compares with.
//
//     M[n, m] = c / R^2 * sum over the pixels with rho <= 1 of f * Rad(rho) * exp(-i m theta)
#pragma once

#include <cmath>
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

Radial radial_of(Basis basis);

/// Up to this order, float32 evaluates the kernels to a few parts in a million.
constexpr int64_t kMaxFloatMomentOrder = 24;

/// The polynomial after P(t) is (slope t + offset) P(t), less `previous` times the one before.
template <class T>
struct MomentStep {
  int32_t place; // In the list of moments.
  T slope;
  T offset;
  T previous;
};

/// The steps of one m, by rising n.
struct MomentSeries {
  int32_t first_n;
  int32_t begin;
  int32_t end;
};

/// What math/moment_kernels-inl.h walks to reach the steps from `first` to `end`.
template <class T>
struct MomentSteps {
  Radial radial;
  const MomentSeries* series; // From m = 0, and then an empty one.
  const MomentStep<T>* steps;
  int32_t first;
  int32_t end;
};

template <class T>
struct MomentPlan {
  MomentPlan(Basis basis, int64_t order);

  int64_t count() const {
    return std::ssize(steps);
  }

  MomentSteps<T> all() const {
    return {radial, series.data(), steps.data(), 0, int32_t(count())};
  }

  int64_t nbytes() const {
    return count() * int64_t{sizeof(MomentStep<T>)};
  }

  Radial radial;
  std::vector<MomentSeries> series;
  std::vector<MomentStep<T>> steps;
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
