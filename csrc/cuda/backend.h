// The back end for CUDA, which launch.cu and the emulator each register. FFTs go to cuFFT, and
// large products to cuBLAS, through ATen. See Note [Kernels that run without a GPU].
#pragma once

#include "backend/registry.h"
#include "cuda/host/analysis.h"
#include "cuda/host/kinds.h"
#include "cuda/host/moments.h"
#include "cuda/host/texture.h"

namespace psept::cuda {
namespace {

// Batches and objects are taken whole, since a launch costs more here than memory does.
constexpr Backend kBackend = {
    .resample = resample,
    .resample_at = resample_at,
    .analyze = analyze,
    .project = composite::project,
    .way = way,
    .transform = composite::transform,
    .moments = moments,
    .moments_at = moments_at,
    .moments_at_backward = moments_at_backward,
    .copy_stretches = composite::copy_stretches,
    .responses = composite::responses,
    .shortcuts = {
        .analyze_to_magnitudes = analyze_to_magnitudes,
        .analyze_at = analyze_at,
        .analyze_at_backward = analyze_at_backward,
        .bispectrum = bispectrum,
        .power_sums = power_sums,
        .magnitude = magnitude,
        .magnitude_backward = magnitude_backward,
        .texture = {pooled_texture}}};

} // namespace
} // namespace psept::cuda
