// Statistics of an object's pixels, for each channel and for each pair of channels.
// docs/profiles.md has their definitions.
#pragma once

#include <span>

#include "math/shape.h"

namespace psept {

constexpr std::array<std::string_view, 13> kIntensityNames = {
    "intensity_sum",
    "intensity_mean",
    "intensity_std",
    "intensity_min",
    "intensity_lower_quartile",
    "intensity_median",
    "intensity_upper_quartile",
    "intensity_max",
    "intensity_edge_mean",
    "intensity_mass_displacement",
    "quality_focus",
    "quality_saturation",
    "quality_hot_pixel"};

/// A pair of channels gives Pearson's correlation, the overlap coefficient, and then Manders'
/// coefficient of the first channel and that of the second.
constexpr int64_t kValuesPerPair = 4;

/// Contiguous planes of the labels' size.
struct Channels {
  std::variant<const float*, const double*> pixels;
  int64_t count;
};

/// Writes the values of `kIntensityNames` for each channel. A pixel that is not finite makes all of
/// its channel's NaN.
void measure_intensity(
    const LabelImage& image, const Object& object, Channels channels, Point spacing, double* out);

/// Writes the values of the pairs (0, 1), (0, 2), ..., (1, 2) and so on. One that is not defined,
/// as the correlation with a flat channel is not, is NaN.
void measure_colocalization(
    const LabelImage& image, const Object& object, Channels channels, double* out);

} // namespace psept
