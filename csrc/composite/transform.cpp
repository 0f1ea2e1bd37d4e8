// The full transform over ATen's FFT.
#include <ATen/TensorOperators.h>
#include <ATen/native/SpectralOpsUtils.h>
#include <ATen/ops/_fft_c2c.h>
#include <ATen/ops/_fft_c2r.h>
#include <ATen/ops/_fft_r2c.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>

#include "composite/backend.h"
#include "math/basis.h"
#include "plan/tables.h"

namespace psept::composite {
namespace {

// Unlike size(), this leaves a symbolic batch size symbolic.
int64_t count_rows(const at::Tensor& planes) {
  return planes.sym_size(-2).guard_int(__FILE__, __LINE__);
}

// The columns m = 0 and m = Nt / 2 of a real image are real. The CPU's inverse FFT ignores their
// imaginary parts, but with any there, cuFFT's result is undefined.
at::Tensor as_hermitian(const at::Tensor& coeffs, int64_t n_angular) {
  const at::Tensor kept = value_table(Key("hermitian parts", n_angular), coeffs, [&] {
    std::vector<double> parts;
    for (int64_t m = 0; 2 * m <= n_angular; ++m) {
      parts.insert(parts.end(), {1.0, m == 0 || 2 * m == n_angular ? 0.0 : 1.0});
    }
    return parts;
  });
  return at::view_as_complex(at::view_as_real(coeffs.contiguous()) * kept.view({-1, 2}));
}

// The middle step of Note [DCT by FFT], which has the same form in both directions.
at::Tensor mix_rows(const at::Tensor& rows, bool inverse) {
  const at::Tensor factors = at::view_as_complex(twiddles(count_rows(rows), inverse, rows));
  return rows * factors.narrow(1, 0, 1) + rows.flip(-2).roll(1, -2) * factors.narrow(1, 1, 1);
}

// The orthonormal FFT of each plane, or its adjoint. If `one_sided`, the adjoint still needs the
// columns that also stand for -m to be halved.
at::Tensor fourier(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  // The operators under torch.fft, whose own wrappers would fix a symbolic batch size.
  const at::DimVector dims{input.dim() - 2, input.dim() - 1};
  const auto orthonormal = int64_t(at::native::fft_norm_mode::by_root_n);
  if (!one_sided) {
    return at::_fft_c2c(input, dims, orthonormal, direction == Direction::forward);
  }
  return direction == Direction::forward ? at::_fft_r2c(input, dims, orthonormal, /*onesided=*/true)
                                         : at::_fft_c2r(input, dims, orthonormal, n_angular);
}

// (columns): what each column is multiplied by, next to `fourier`.
at::Tensor column_factors(
    int64_t n_angular, bool one_sided, Direction direction, const at::Tensor& like) {
  const bool halved = one_sided && direction == Direction::adjoint;
  return value_table(Key("column factors", n_angular, one_sided, halved), like, [&] {
    auto factors = sign_table(n_angular, one_sided ? n_angular / 2 + 1 : n_angular);
    for (int64_t m = 1; halved && 2 * m < n_angular; ++m) {
      factors[m] /= 2;
    }
    return factors;
  });
}

} // namespace

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  const bool inverse = direction == Direction::adjoint;
  const at::Tensor order = row_order(count_rows(input), inverse, input);
  const at::Tensor factors = column_factors(n_angular, one_sided, direction, input);
  const auto fft = [&](const at::Tensor& x) { return fourier(x, n_angular, one_sided, direction); };
  return inverse
      ? fft(mix_rows((one_sided ? as_hermitian(input, n_angular) : input) * factors, inverse))
            .index_select(-2, order)
      : mix_rows(fft(input.index_select(-2, order)), inverse) * factors;
}

} // namespace psept::composite
