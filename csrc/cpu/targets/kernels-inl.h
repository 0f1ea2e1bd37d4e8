// All kernels of one instruction set. See Note [One source, three targets].
#pragma once

#include "cpu/analyze/bands/adjoint-inl.h"
#include "cpu/analyze/bands/forward-inl.h"
#include "cpu/analyze/tiles/kernel-inl.h"
#include "cpu/analyze/twins/kernel-inl.h"
#include "cpu/disks/kernel-inl.h"
#include "cpu/embedding/backward-inl.h"
#include "cpu/fft/angular-inl.h"
#include "cpu/fft/radial-inl.h"
#include "cpu/fit/kernel-inl.h"
#include "cpu/kinds/kernel-inl.h"
#include "cpu/moments/kernel-inl.h"
#include "cpu/resample/kernel-inl.h"
#include "cpu/rings/ring-inl.h"
#include "cpu/simd/magnitude-inl.h"
#include "cpu/synthesize/kernel-inl.h"
#include "cpu/texture/backward-inl.h"
#include "cpu/texture/local-inl.h"
#include "cpu/warp/kernel-inl.h"

namespace psept::cpu {
namespace {

template <class T>
constexpr Kernels<T> kKernels = {
    .lanes = Widest<T>::kSize,
    .bands =
        {band_group_size<T>, band_scratch_bytes<T>, analyze_bands<T>, analyze_bands_adjoint<T>,
         analyze_bands_to_magnitudes<T>},
    .twins =
        {twin_group_size<T>, twin_scratch_bytes<T>, analyze_twins<T>, analyze_twins_adjoint<T>},
    .tiles =
        {tile_group_size<T>, tile_scratch_bytes<T>, analyze_tiles<T>, analyze_tiles_adjoint<T>},
    .magnitude = magnitude<T>,
    .magnitude_backward = magnitude_backward<T>,
    .sample_ring = resample_ring<const T, T>,
    .spread_ring = resample_ring<T, const T>,
    .multiply = multiply_any_width<T>,
    .transform_angles = transform_angles<T>,
    .transform_radii = transform_radii<T>,
    .texture = {texture_of_plane<T>, texture_of_plane_backward<T>},
    .embedding = {embedding_of_image<T>, embedding_of_image_backward<T>},
    .respond = respond_rows<T>,
    .respond_adjoint = respond_plane_adjoint<T>,
    .warp = warp_tile<T>,
    .resample = resample_patch<T>,
    .synthesize = synthesize_group<T>,
    .analyze_on_disk = analyze_on_disk<T>,
    .analyze_on_disk_backward = analyze_on_disk_backward<T>,
    .moments = moments_of_points<T>,
    .moments_backward = moments_of_points_backward<T>,
    .spread = spread_of_plane<T>,
    .bispectrum = bispectrum_of_group<T>,
    .power_sums = power_sums_of_group<T>,
};

} // namespace
} // namespace psept::cpu
