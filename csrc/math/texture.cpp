#include "math/texture.h"

#include "math/basis.h"

namespace psept::texture {
namespace {

constexpr int kPixels = kPatch * kPatch;
using Kernel = std::array<std::complex<double>, kPixels>;

// The coefficient (n, m) that `analyze` gives for each single pixel of a patch.
Kernel kernel_of(int64_t n, int64_t m) {
  constexpr int kMiddle = kPatch / 2;
  const Geometry g{
      {kPatch, kPatch, kMiddle, kMiddle, kMiddle},
      16,
      128,
      Interpolation::bilinear,
      Rings::midpoint};
  const auto all = pixel_kernels({g, {n, m, false}, Weighting::sqrt});
  Kernel kernel;
  std::copy(all.end() - kPixels, all.end(), kernel.begin());
  return kernel;
}

// The sum over the patch of conj(a) b.
std::complex<double> inner(const Kernel& a, const Kernel& b) {
  std::complex<double> sum;
  for (int i = 0; i < kPixels; ++i) {
    sum += std::conj(a[i]) * b[i];
  }
  return sum;
}

Kernel plus(Kernel a, std::complex<double> factor, const Kernel& b) {
  for (int i = 0; i < kPixels; ++i) {
    a[i] += factor * b[i];
  }
  return a;
}

Kernel normalised(const Kernel& kernel) {
  return plus({}, 1 / std::sqrt(inner(kernel, kernel).real()), kernel);
}

// The part of `kernel` that is orthogonal to an orthonormal basis.
Kernel without(Kernel kernel, const std::vector<Kernel>& basis) {
  for (const Kernel& other : basis) {
    kernel = plus(kernel, -inner(other, kernel), other);
  }
  return kernel;
}

// conj(z^a conj(z)^b), where z = x + iy from the middle of the patch, with y upwards.
Kernel conjugate_monomial(int a, int b) {
  constexpr int kMiddle = kPatch / 2;
  Kernel values;
  for (int i = 0; i < kPixels; ++i) {
    const int row = i / kPatch;
    const std::complex<double> z(i % kPatch - kMiddle, kMiddle - row);
    values[i] = 1;
    for (int k = 0; k < a + b; ++k) {
      values[i] *= k < a ? std::conj(z) : z;
    }
  }
  return values;
}

// A square grid cannot tell order m from m + 4k, which makes a kernel's magnitude depend on the
// direction of the grid. This spans the smooth patches of those other orders, and the flat one.
std::vector<Kernel> aliases_of(int m) {
  constexpr int kMaxDegree = 5; // Any higher, and the two kernels of an m would grow alike.
  std::vector<Kernel> basis;
  for (int a = 0; a <= kMaxDegree; ++a) {
    for (int b = 0; a + b <= kMaxDegree; ++b) {
      if ((a - b - m) % 4 == 0 && (a - b != m || a + b == 0)) {
        basis.push_back(normalised(without(conjugate_monomial(a, b), basis)));
      }
    }
  }
  return basis;
}

// Subtracts as much of the kernel (0, 0) as cancels a flat patch, removes the aliases, and scales
// to unit norm.
Kernel response_kernel(int n, int m) {
  const Kernel flat = conjugate_monomial(0, 0);
  const Kernel mean = kernel_of(0, 0);
  const Kernel own = kernel_of(n, m);
  return normalised(without(plus(own, -inner(flat, own) / inner(flat, mean), mean), aliases_of(m)));
}

} // namespace

std::vector<double> smoothing_table(int64_t scale) {
  const auto before = scale == 0 ? std::vector{1.0} : smoothing_table(scale - 1);
  const auto [taps, step, reach] = smoothing(scale);
  std::vector<double> table(before.size() + 2 * reach);
  for (int64_t offset = -reach; offset <= reach; offset += step) {
    for (size_t i = 0; i < before.size(); ++i) {
      table[i + reach + offset] += taps[std::abs(offset) / step] * before[i];
    }
  }
  return table;
}

std::vector<double> response_table() {
  std::vector<double> table(kPixels);
  table[kPixels / 2] = 1;
  for (int m = 0; m <= kComplex / 2; ++m) {
    for (int n = 0; n < 2; ++n) {
      const Kernel kernel = response_kernel(m == 0 ? n + 1 : n, m);
      for (int part = 0; part < (m == 0 ? 1 : 2); ++part) {
        for (const auto value : kernel) {
          table.push_back(part == 0 ? value.real() : value.imag());
        }
      }
    }
  }
  return table;
}

} // namespace psept::texture
