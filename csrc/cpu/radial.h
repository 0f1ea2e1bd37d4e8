// The radial steps of the full transform, on complex (planes, rows, columns). Each returns
// `output`, which must be contiguous, or else a new tensor. `factors` scale each real number of a
// row.
#pragma once

#include <ATen/core/Tensor.h>

namespace psept::cpu {

/// A square matrix times each band of as many rows.
at::Tensor multiply_bands(
    const at::Tensor& matrix,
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
