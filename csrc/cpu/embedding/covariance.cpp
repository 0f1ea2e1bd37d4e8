#include "cpu/embedding/covariance.h"

#include <valarray>

#include "cpu/machine.h"

namespace psept::cpu {

template <class T>
T* write_covariance(const double* sums, int64_t stride, int64_t count, T* out) {
  using Matrix = std::valarray<double>;
  const auto mean = [&](int64_t row, int64_t col) {
    return sums[row * stride + col] / sums[count * stride + count];
  };
  Matrix covariance(count * count);
  double squares = 0;
  for (int64_t row = 0; row < count; ++row) {
    *out++ = T(mean(count, row));
    squares += mean(row, row);
    for (int64_t col = 0; col <= row; ++col) {
      covariance[row * count + col] = covariance[col * count + row] =
          mean(row, col) - mean(count, row) * mean(count, col);
    }
  }
  const std::slice diagonal(0, count, count + 1);
  Matrix identity(count * count);
  identity[diagonal] = 1;
  covariance += identity * embedding::ridge(squares);
  const double trace = Matrix(covariance[diagonal]).sum();

  const auto times = [&](const Matrix& a, const Matrix& b) {
    Matrix product(count * count);
    kernels<double>().multiply(
        {&a[0], count, 1, &b[0], count, &product[0], count, count}, count, count);
    return product;
  };
  const Matrix root =
      embedding::fourth_root<Matrix>(covariance / trace, identity, times) * std::pow(trace, 0.25);
  for (int64_t row = 0; row < count; ++row) {
    for (int64_t col = row; col < count; ++col) {
      *out++ = T(root[row * count + col]);
    }
  }
  return out;
}

template float* write_covariance(const double*, int64_t, int64_t, float*);
template double* write_covariance(const double*, int64_t, int64_t, double*);

} // namespace psept::cpu
