#include "cpu/embedding/covariance.h"

#include "cpu/machine.h"

namespace psept::cpu {

Covariance::Covariance(const double* sums, int64_t stride, int64_t count)
    : count_(count),
      area_(sums[count * stride + count]),
      means_(Matrix(sums + count * stride, count) / area_),
      identity_(count * count),
      covariance_(count * count) {
  double squares = 0;
  for (int64_t row = 0; row < count; ++row) {
    squares += sums[row * stride + row] / area_;
    for (int64_t col = 0; col <= row; ++col) {
      covariance_[row * count + col] = covariance_[col * count + row] =
          sums[row * stride + col] / area_ - means_[row] * means_[col];
    }
  }
  identity_[diagonal()] = 1;
  covariance_ += identity_ * embedding::ridge(squares);
  trace_ = Matrix(covariance_[diagonal()]).sum();
  covariance_ /= trace_;
}

Covariance::Matrix Covariance::times(const Matrix& a, const Matrix& b) const {
  Matrix product(count_ * count_);
  kernels<double>().multiply(
      {&a[0], count_, 1, &b[0], count_, &product[0], count_, count_}, count_, count_);
  return product;
}

template <class T>
T* Covariance::write(T* out) const {
  for (const double mean : means_) {
    *out++ = T(mean);
  }
  const auto product = [&](const Matrix& a, const Matrix& b) { return times(a, b); };
  const Matrix root =
      embedding::fourth_root(covariance_, identity_, product) * std::pow(trace_, 0.25);
  for (int64_t row = 0; row < count_; ++row) {
    for (int64_t col = row; col < count_; ++col) {
      *out++ = T(root[row * count_ + col]);
    }
  }
  return out;
}

template <class T>
std::vector<T> Covariance::pull_back(const T* grad) const {
  const int64_t count = count_;
  const T* next = grad + count;
  Matrix by_root(count * count);
  for (int64_t row = 0; row < count; ++row) {
    for (int64_t col = row; col < count; ++col, ++next) {
      by_root[row * count + col] += double(*next) / 2;
      by_root[col * count + row] += double(*next) / 2;
    }
  }
  // The derivative of a function of a symmetric matrix is its own adjoint.
  using Pair = Dual<Matrix>;
  const auto product = [&](const Pair& a, const Pair& b) {
    return Pair{times(a.value, b.value), times(a.slope, b.value) + times(a.value, b.slope)};
  };
  const Matrix by_covariance =
      embedding::fourth_root<Pair>({covariance_, by_root}, {identity_, identity_ * 0.0}, product)
          .slope *
      std::pow(trace_, -0.75);
  const double by_squares = embedding::kRidge * Matrix(by_covariance[diagonal()]).sum();
  std::vector<T> matrix;
  for (int64_t row = 0; row < count; ++row) {
    double by_mean = grad[row];
    for (int64_t col = 0; col < count; ++col) {
      const double entry = by_covariance[row * count + col];
      by_mean -= 2 * entry * means_[col];
      matrix.push_back(T(2 * (row == col ? entry + by_squares : entry) / area_));
    }
    matrix.push_back(T(by_mean / area_));
  }
  return matrix;
}

template float* Covariance::write(float*) const;
template double* Covariance::write(double*) const;
template std::vector<float> Covariance::pull_back(const float*) const;
template std::vector<double> Covariance::pull_back(const double*) const;

} // namespace psept::cpu
