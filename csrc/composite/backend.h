// The back end in ATen calls alone, for every other device and for export. The batch dimensions may
// be symbolic. See `Backend` for the contracts.
#pragma once

#include "backend/stages.h"

namespace psept::composite {

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction);

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Shared& shared,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction);

/// A `MatrixProduct` that keeps float32's precision under any setting for TF32.
at::Tensor matmul(const at::Tensor& rows, const at::Tensor& matrix);

/// Whether direct sums, whose cost grows with the orders, beat the full transform.
bool has_few_orders(const Analysis& analysis);

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction);

at::Tensor project(const at::Tensor& input, const Analysis& analysis, Direction direction);

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction);

at::Tensor moments(
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction);

// These three are differentiable, which operators use where they have no rule of their own.

at::Tensor moments_at(const at::Tensor& image, const at::Tensor& disks, Basis basis, int64_t order);

DiskGradients moments_at_backward(const DiskBackward& pass, Basis basis, int64_t order, Size size);

at::Tensor copy_stretches(const at::Tensor& input, const Stretches& stretches, Direction direction);

at::Tensor responses(const at::Tensor& input, int64_t scale, Direction direction);

/// The kernels are tabulated for a block of pixels at a time, so memory is bounded at any order.
struct TableBlocks {
  int64_t values = 1 << 20;
  int64_t pixels = 1 << 11;
};

/// In all the blocks of `moments_by_tables`.
int64_t count_table_values(Basis basis, int64_t order, const Placement& disk);

/// Whether they stay in the plan cache.
bool moment_tables_fit(Basis basis, int64_t order, const Placement& disk, at::ScalarType dtype);

/// `moments` by tables of the kernels, over any back end's matrix product.
at::Tensor moments_by_tables(
    MatrixProduct product,
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction,
    TableBlocks blocks = {});

} // namespace psept::composite
