// From the entries' sums to the features of their covariance, and back. See Note [Embedding].
#pragma once

#include <valarray>

#include "math/embedding.h"

namespace psept::cpu {

class Covariance {
 public:
  /// `sums` is the lower triangle of the weighted sums of products of `count` entries and then a
  /// one, in rows `stride` apart.
  Covariance(const double* sums, int64_t stride, int64_t count);

  /// Writes the features, and returns their end.
  template <class T>
  T* write(T* out) const;

  /// From the features' gradients to the matrix (count, count + 1) that takes a pixel's entries,
  /// and then a one, to the gradients of those entries for a weight of 1.
  template <class T>
  std::vector<T> pull_back(const T* grad) const;

 private:
  using Matrix = std::valarray<double>;

  std::slice diagonal() const {
    return {0, size_t(count_), size_t(count_ + 1)};
  }

  Matrix times(const Matrix& a, const Matrix& b) const;

  int64_t count_;
  double area_;
  Matrix means_;
  Matrix identity_;
  Matrix covariance_; // With its ridge, and divided by its trace.
  double trace_;
};

} // namespace psept::cpu
