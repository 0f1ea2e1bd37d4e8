// The filters of PSepTConv2d, mixed from the kernels of the coefficients.
#include <ATen/ops/cat.h>

#include <numeric>

#include "math/basis.h"
#include "ops/linear.h"
#include "plan/tables.h"

namespace psept {
namespace {

constexpr std::string_view kFilters = "_filters";

// (order + 1, 2 size^2, size / 2 + 1, 2): for each m, the matrix from a weight's real and imaginary
// parts to the pixels of a filter's real part, and then of its imaginary one. Each coefficient's
// kernel is its response to single pixels, scaled to unit norm.
std::vector<double> filter_table(int64_t size, int64_t order, double radius) {
  const double middle = double(size - 1) / 2;
  const int64_t terms = size / 2 + 1;
  const Geometry g{
      {size, size, middle, middle, radius},
      2 * size,
      16 * size,
      Interpolation::bilinear,
      Rings::midpoint};
  const auto kernels = pixel_kernels({g, {terms - 1, order, false}, Weighting::sqrt});
  std::vector<double> table(4 * kernels.size());
  for (int64_t n = 0; n < terms; ++n) {
    for (int64_t m = 0; m <= order; ++m) {
      const std::span kernel(&kernels[(n * (order + 1) + m) * g.pixels()], g.pixels());
      const double norm = std::sqrt(
          std::transform_reduce(
              kernel.begin(), kernel.end(), 0.0, std::plus(), [](auto z) { return std::norm(z); }));
      for (int64_t pixel = 0; pixel < g.pixels(); ++pixel) {
        const std::complex<double> z = kernel[pixel] / norm;
        double* const real = &table[2 * ((2 * m * g.pixels() + pixel) * terms + n)];
        double* const imaginary = real + 2 * g.pixels() * terms;
        real[0] = imaginary[1] = z.real();
        real[1] = -z.imag();
        imaginary[0] = z.imag();
      }
    }
  }
  return table;
}

// One filter for each output of m = 0, and a pair for each other. They come out channels-last, and
// so does the convolution's result. In that layout it runs fastest, and a pair's parts are
// neighbours.
at::Tensor filters_kernel(
    const at::Tensor& weight, int64_t size, int64_t order, double radius, int64_t groups) {
  check_tensor(kFilters, "weight", weight, Numbers::real, 4);
  check_range(kFilters, "size", size, 3, 63);
  check_range(kFilters, "order", order, 0, size - 1);
  check_range(kFilters, "groups", groups, 1, weight.sym_size(0).guard_int(__FILE__, __LINE__));
  resolve_placement(kFilters, {size, size}, std::nullopt, radius);
  const auto build = [&] { return filter_table(size, order, radius); };
  at::Tensor basis = value_table(Key("filters", size, order, radius), weight, build)
                         .view({order + 1, 2 * size * size, -1})
                         .to(weight.scalar_type());
  if (weight.sym_size(-1) == 1) { // A mirror layer's weights are real.
    basis = basis.slice(-1, 0, std::nullopt, 2);
  }
  const at::Tensor by_group = weight.flatten(-2).mT().unflatten(0, {groups, -1});
  const int64_t outputs = by_group.sym_size(1).guard_int(__FILE__, __LINE__);
  std::vector<at::Tensor> filters;
  for (int64_t m = 0, first = 0; first < outputs; ++m) {
    const int64_t share = (outputs + order - m) / (order + 1);
    const at::Tensor matrix = m == 0 ? basis[0].narrow(0, 0, size * size) : basis[m];
    filters.push_back(matrix.matmul(by_group.narrow(1, first, share)).flatten(1));
    first += share;
  }
  return at::cat(filters, 1)
      .view_symint({-1, size, size, weight.sym_size(1)})
      .permute({0, 3, 1, 2});
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_composite(
      m, "_filters", "Tensor weight, int size, int order, float radius, int groups",
      filters_kernel);
}

} // namespace psept
