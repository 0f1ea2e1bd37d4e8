// The launches of the fused analysis. `Backend` and `Shortcuts` have the contracts.
#pragma once

#include "cuda/host/resampling.h"
#include "cuda/kernels/coefficients.h"
#include "cuda/kernels/harmonics.h"

namespace psept::cuda {
namespace {

/// Each pass samples the image again. Beyond five, the polar image is stored, and goes to cuBLAS or
/// cuFFT. No device has been asked where that begins to pay.
inline bool is_fused(const Analysis& analysis) {
  constexpr int64_t kMaxTableEntries = 1 << 22;
  return walk_of(analysis).columns <= kMaxColumns && analysis.table_entries() <= kMaxTableEntries;
}

/// Two launches. `disks` is undefined for the analysis's own.
inline at::Tensor analyze_fused(
    const at::Tensor& image, at::Tensor disks, const Analysis& analysis, bool to_magnitudes) {
  const Geometry& g = analysis.geometry;
  const Orders& orders = analysis.orders;
  const Walk walk = walk_of(analysis);
  const at::Tensor x = dense(image);
  if (!disks.defined() && !taps_fit(g, Resampling::to_polar, x)) {
    disks = disk_table(g, x);
  }
  const at::Tensor waves = quadrant_waves(analysis, x);
  const at::Tensor radial = radial_matrix(analysis, x);
  const at::Tensor harmonics = fresh(x, 2, {walk.slices(), walk.columns, walk.n_radial});
  at::Tensor result =
      to_magnitudes ? fresh(x, 2, {orders.count()}) : fresh(x, 2, {orders.count(), 2});
  with_weights(x, g.interpolation, [&]<int Support, class T>(Interpolant<Support, T> weights) {
    const Harmonics<T> job{walk,          count_planes(x),          g.pixels(),
                           reading<T>(x), reading<Waves<T>>(waves), writing<T>(harmonics)};
    if (disks.defined()) {
      const GridOnDisks own(g, disks);
      launch(HarmonicsOnOwnDisks<T, Support>{job, weights, own.grid<T, Support>()}, x);
    } else {
      const SectorTables tables = sector_tables(g, x);
      launch(
          HarmonicsOnFixedDisk<T, Support>{
              job, weights, reading<int32_t>(tables.starts), reading<Sector>(tables.sectors),
              reading<int32_t>(tables.pixels), reading<SampleTaps<T>>(tables.taps)},
          x);
    }
    launch_each(
        job.planes * (orders.n_max + 1) * (orders.m_max + 1),
        RadialSums<T>{
            walk, orders, to_magnitudes, reading<T>(radial), reading<T>(harmonics),
            writing<T>(result)},
        x);
  });
  return result;
}

/// The adjoint of `Backend::project`, in one launch.
inline at::Tensor expand_coefficients(const at::Tensor& pairs, const Analysis& analysis) {
  const Geometry& g = analysis.geometry;
  const at::Tensor x = dense(pairs);
  const at::Tensor radial = radial_matrix(analysis, x);
  const at::Tensor waves = waves_by_column(analysis, x);
  at::Tensor polar = fresh(x, 2, {g.n_radial, g.n_angular});
  with_type(x, [&]<class T>(T) {
    launch(
        ExpandCoefficients<T>{
            walk_of(analysis), analysis.orders, int32_t(g.n_angular), count_planes(x),
            reading<T>(radial), reading<T>(waves), reading<T>(x), writing<T>(polar)},
        x);
  });
  return polar;
}

inline at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  const auto sample = [&](const at::Tensor& x) {
    return resample(x, analysis.geometry, Resampling::to_polar, direction);
  };
  if (direction == Direction::adjoint) {
    return sample(
        is_fused(analysis) ? expand_coefficients(input, analysis)
                           : composite::project(input, analysis, direction));
  }
  return is_fused(analysis) ? analyze_fused(input, {}, analysis, /*to_magnitudes=*/false)
                            : composite::project(sample(dense(input)), analysis, direction);
}

inline at::Tensor analyze_to_magnitudes(const at::Tensor& image, const Analysis& analysis) {
  return is_fused(analysis) ? analyze_fused(image, {}, analysis, /*to_magnitudes=*/true)
                            : at::Tensor();
}

inline at::Tensor analyze_at(
    const at::Tensor& image, const at::Tensor& disks, const Analysis& analysis) {
  return is_fused(analysis) ? analyze_fused(image, disks, analysis, /*to_magnitudes=*/false)
                            : at::Tensor();
}

inline std::optional<DiskGradients> analyze_at_backward(
    const DiskBackward& pass, const Analysis& analysis) {
  if (!is_fused(analysis)) {
    return std::nullopt;
  }
  const Geometry& g = analysis.geometry;
  const at::Tensor samples = expand_coefficients(pass.grad, analysis);
  DiskGradients gradients;
  if (pass.to_image) {
    gradients.image = resample_at(samples, pass.disks, pass.shared, g, {}, Direction::adjoint);
  }
  if (pass.image.defined()) {
    const at::Tensor x = dense(pass.image);
    const GridOnDisks own(g, pass.disks);
    const at::Tensor slopes = fresh(x, 2, {3}, at::kDouble);
    with_weights(x, g.interpolation, [&]<int Support, class T>(Interpolant<Support, T> weights) {
      launch(
          SlopesOfOwnDisks<T, Support>{
              own.grid<T, Support>(), weights, Interpolant<Support, T>(1), reading<T>(x),
              reading<T>(samples), writing<double>(slopes)},
          x);
    });
    gradients.disks = slopes.to(pass.disks.scalar_type());
  }
  return gradients;
}

inline std::vector<std::string> way(const Analysis& analysis, at::ScalarType /*dtype*/) {
  return {is_fused(analysis) ? "fused" : composite::has_few_orders(analysis) ? "products" : "fft"};
}

} // namespace
} // namespace psept::cuda
