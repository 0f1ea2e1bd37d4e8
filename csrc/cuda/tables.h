// The tables of the CUDA kernels, built on the host and kept on the device of `like`.
#pragma once

#include <ATen/core/Tensor.h>

#include "cuda/records.h"
#include "math/moments.h"
#include "math/taps.h"

namespace psept::cuda {

/// Whether a grid's taps, or those of its pixels, are few enough to tabulate in `like`'s dtype.
bool taps_fit(const Geometry& geometry, Resampling resampling, const at::Tensor& like);

Walk walk_of(const Analysis& analysis);

/// See Note [Sectors].
struct SectorTables {
  at::Tensor starts; // int32: the first sector of each band and slice, and the end.
  at::Tensor sectors;
  at::Tensor pixels; // int32: the flat pixel of each cell, or -1 outside the image.
  at::Tensor taps; // By sector, mirror copy and thread.
};

SectorTables sector_tables(const Geometry& geometry, const at::Tensor& like);

/// `Waves` by pass, angle of the quadrant, and thread of a ring.
at::Tensor quadrant_waves(const Analysis& analysis, const at::Tensor& like);

/// The transpose of `angular_matrix`.
at::Tensor waves_by_column(const Analysis& analysis, const at::Tensor& like);

/// A resampling or its adjoint, as the taps of each element of the result.
struct SparseTables {
  at::Tensor starts; // int32
  at::Tensor taps;
};

SparseTables sparse_tables(
    const Geometry& geometry, Resampling resampling, Direction direction, const at::Tensor& like);

struct TermTable {
  at::Tensor terms; // One for each magnitude and product.
  int64_t features;
};

TermTable bispectrum_terms(const Orders& orders, const at::Tensor& like);

/// Those of a `MomentPlan`.
struct MomentTables {
  at::Tensor series;
  at::Tensor steps;
};

MomentTables moment_tables(Basis basis, int64_t order, const at::Tensor& like);

/// (3), in float64.
at::Tensor disk_table(const Placement& disk, const at::Tensor& like);

} // namespace psept::cuda
