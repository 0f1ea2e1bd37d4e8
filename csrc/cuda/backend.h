// The host side of the CUDA kernels, over a `Device` that guards and launches. FFTs go to cuFFT
// through ATen. See Note [Kernels that run without a GPU].
#pragma once

#include <ATen/Context.h>
#include <ATen/Dispatch.h>

#include "backend/registry.h"
#include "composite/backend.h"
#include "cuda/kernels.h"
#include "plan/tables.h"

namespace psept::cuda {

/// Our adjoints add atomically, in no fixed order. ATen's index_add has a deterministic form.
inline bool needs_fixed_order(Direction direction) {
  return direction == Direction::adjoint && at::globalContext().deterministicAlgorithms();
}

/// Prepares a `Resample` kernel, and hands it to `launch`.
template <class Launch>
at::Tensor run_resample(
    const at::Tensor& input,
    const Geometry& geometry,
    Resampling resampling,
    Direction direction,
    Launch launch) {
  const bool adjoint = direction == Direction::adjoint;
  const at::Tensor x = input.contiguous();
  const at::Tensor table = directions(geometry, x);
  const Stencil stencil{resampling, geometry, table.const_data_ptr<double>()};
  const Size size = resampled_size(geometry, resampling, direction);
  at::Tensor result = new_planes(x, size[0], size[1]);
  if (adjoint) {
    result.zero_();
  }
  AT_DISPATCH_FLOATING_TYPES(x.scalar_type(), "resample", [&] {
    with_support(geometry.interpolation, [&](auto support) {
      launch(
          Resample<scalar_t, decltype(support)::value>{
              stencil, adjoint, count_planes(x), x.const_data_ptr<scalar_t>(),
              result.mutable_data_ptr<scalar_t>()});
    });
  });
  return result;
}

template <class Device>
at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction) {
  const Device device(input.device());
  if (needs_fixed_order(direction)) {
    return composite::resample(input, geometry, resampling, direction);
  }
  return run_resample(
      input, geometry, resampling, direction, [&](const auto& kernel) { device.launch(kernel); });
}

template <class T, int Support>
ResampleAt<T, Support> at_disks(
    const Resample<T, Support>& kernel, const at::Tensor& disks, Slopes slopes) {
  return {kernel, disks.const_data_ptr<double>(), slopes};
}

template <class Device>
at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction) {
  const Device device(input.device());
  if (needs_fixed_order(direction)) {
    return composite::resample_at(input, disks, geometry, slopes, direction);
  }
  const at::Tensor wide = disks.to(at::kDouble).contiguous();
  return run_resample(input, geometry, Resampling::to_polar, direction, [&](const auto& kernel) {
    device.launch(at_disks(kernel, wide, slopes));
  });
}

template <class T, int Support, class Device>
at::Tensor run_fused(
    const Device& device, const at::Tensor& x, const Analysis& analysis, Direction direction) {
  const Geometry& g = analysis.geometry;
  const at::Tensor table = directions(g, x);
  const at::Tensor angular = angular_matrix(analysis, x);
  const at::Tensor radial = radial_matrix(analysis, x);
  const Fused<T> shared{
      .stencil = {Resampling::to_polar, g, table.const_data_ptr<double>()},
      .orders = analysis.orders,
      .planes = count_planes(x),
      .angular = angular.const_data_ptr<T>(),
      .radial = radial.const_data_ptr<T>(),
      .in = nullptr,
      .out = nullptr};
  const auto between = [&](const at::Tensor& in, const at::Tensor& out) {
    Fused<T> step = shared;
    step.in = in.const_data_ptr<T>();
    step.out = out.mutable_data_ptr<T>();
    return step;
  };
  if (direction == Direction::forward) {
    const at::Tensor harmonics = new_planes(x, g.n_radial * shared.arcs(), shared.columns());
    at::Tensor coeffs = new_planes(x, analysis.orders.count(), 2);
    device.launch(PixelsToHarmonics<T, Support>{between(x, harmonics)});
    device.launch(HarmonicsToCoefficients<T>{between(harmonics, coeffs)});
    return coeffs;
  }
  const at::Tensor harmonics = new_planes(x, g.n_radial, shared.columns());
  at::Tensor image = new_planes(x, g.height, g.width).zero_();
  device.launch(CoefficientsToHarmonics<T>{between(x, harmonics)});
  device.launch(HarmonicsToPixels<T, Support>{between(harmonics, image)});
  return image;
}

template <class Device>
constexpr Backend backend();

template <class Device>
at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  const Device device(input.device());
  if (!composite::has_few_orders(analysis)) {
    return resample_and_project(backend<Device>(), input, analysis, direction);
  }
  if (needs_fixed_order(direction)) {
    return composite::analyze(input, analysis, direction);
  }
  const at::Tensor x = promoted(input).contiguous();
  return AT_DISPATCH_FLOATING_TYPES(x.scalar_type(), "analyze", [&] {
    return with_support(analysis.geometry.interpolation, [&](auto support) {
      return run_fused<scalar_t, decltype(support)::value>(device, x, analysis, direction);
    });
  });
}

inline std::vector<std::string> way(const Analysis& analysis, at::ScalarType /*dtype*/) {
  return {composite::has_few_orders(analysis) ? "fused" : "fft"};
}

template <class Device>
constexpr Backend backend() {
  return {
      .resample = resample<Device>,
      .resample_at = resample_at<Device>,
      .analyze = analyze<Device>,
      .project = composite::project,
      .way = way,
      .transform = composite::transform,
      .moments = composite::moments,
      .moments_at = composite::moments_at,
      .moments_at_backward = composite::moments_at_backward,
      .copy_stretches = composite::copy_stretches,
      .responses = composite::responses};
}

} // namespace psept::cuda
