// The radial steps of the full transform, on (planes, rows, columns). Each returns `output`, which
// must be contiguous, or else a new tensor. `factors` scale each real number of a row.
#pragma once

#include <ATen/core/Tensor.h>

namespace psept::cpu {

/// Picks `rings` from `input` and folds each band of them. See Note [DCT by two products].
at::Tensor fold_bands(const at::Tensor& rings, int64_t rows, const at::Tensor& input);

/// The adjoint of `fold_bands`, which writes `rings` of `output` and no others.
void unfold_bands(
    const at::Tensor& rings, int64_t rows, const at::Tensor& input, const at::Tensor& output);

/// A square matrix times each band of as many rows. The matrix is zero outside two blocks on its
/// diagonal, which meet at `split`. The second may be empty.
at::Tensor multiply_bands(
    const at::Tensor& matrix,
    int64_t split,
    const at::Tensor& input,
    const at::Tensor& factors,
    const at::Tensor& output = {});

/// The second product of Note [DCT by two products], with `band_matrix`. It may work in place.
at::Tensor mix_bands(
    const at::Tensor& weights, const at::Tensor& input, const at::Tensor& output = {});

/// The middle step of Note [DCT by FFT], with `twiddles`.
at::Tensor twiddle(
    const at::Tensor& table,
    const at::Tensor& input,
    const at::Tensor& factors,
    const at::Tensor& output = {});

} // namespace psept::cpu
