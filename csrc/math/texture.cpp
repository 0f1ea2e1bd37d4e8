#include "math/texture.h"

#include <numeric>

#include "math/basis.h"
#include "math/taps.h"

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
  const auto directions = direction_table(g.n_angular);
  const auto radial = radial_table({g, {n, m, false}, Weighting::sqrt});
  const auto angular = angular_table(g.n_angular, m);
  const Stencil stencil{Resampling::to_polar, g, directions.data()};
  Kernel kernel{};
  for (int64_t ring = 0; ring < g.n_radial; ++ring) {
    for (int64_t angle = 0; angle < g.n_angular; ++angle) {
      const double* wave = &angular[2 * (angle * (m + 1) + m)];
      const auto value = radial[n * g.n_radial + ring] * std::complex(wave[0], wave[1]);
      const auto taps = stencil.of_sample<double, 2>(ring, angle);
      for (int tap = 0; tap < taps.kCount; ++tap) { // No ring reaches past the patch.
        kernel[taps.index[tap]] += taps.weight[tap] * value;
      }
    }
  }
  return kernel;
}

// Subtracts as much of the kernel (0, 0) as cancels a flat patch, and scales to unit norm.
Kernel standardised(Kernel kernel) {
  const Kernel mean = kernel_of(0, 0);
  const auto sum = [](const Kernel& k) {
    return std::accumulate(k.begin(), k.end(), std::complex(0.0));
  };
  const auto flat = sum(kernel) / sum(mean);
  double squares = 0;
  for (int i = 0; i < kPixels; ++i) {
    kernel[i] -= flat * mean[i];
    squares += std::norm(kernel[i]);
  }
  for (auto& value : kernel) {
    value /= std::sqrt(squares);
  }
  return kernel;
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
  for (int64_t m = 0; m <= kComplex / 2; ++m) {
    for (int64_t n = 0; n < 2; ++n) {
      const Kernel kernel = standardised(kernel_of(m == 0 ? n + 1 : n, m));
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
