// The definition of texture: its constants, its kernels and the formulas of its features.
//
// Note [Texture]
// The transform of a small patch around every pixel gives *responses*, and their magnitudes are
// *maps* that turn with the image. Each *scale* smooths the image further, and reads the patch's
// pixels twice as far apart. Nothing is subsampled, so the maps are exact under shifts, quarter
// turns and mirroring at any image size.
//
// The features are weighted means of the maps over a *region*: a disk, or a mask that has one. The
// plane is first standardised there and set to zero elsewhere, so that nothing outside counts and
// no constant depends on the image's units. *Levels*, which are soft masks of its darker and
// brighter parts, describe its layout. docs/texture.md has the formulas.
//
// The templates here take numbers, vectors or tensors, so that the fused kernels and the definition
// in ATen calls share them. `S` is the scalar type of their constants.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>
#include <span>
#include <vector>

#include "math/host_device.h"

namespace psept::texture {

constexpr int kPatch = 5; // The side of a patch, in pixels at the first scale.
constexpr int kMaxScales = 8;

// Responses come in this order: (n, m) = (1, 0) and (2, 0), which are real, and then the real and
// imaginary part of (0, 1), (1, 1), (0, 2), (1, 2), (0, 3) and (1, 3).
constexpr int kSigned = 2;
constexpr int kComplex = 6;
constexpr int kResponses = kSigned + 2 * kComplex;
// Where they are stored, the smoothed image comes before them.
constexpr int kChannels = 1 + kResponses;
// The maps are the positive and the negative part of each real one, and then the magnitudes.
constexpr int kMaps = 2 * kSigned + kComplex;

/// In standard deviations. A level holds what lies beyond its threshold, away from the mean.
constexpr std::array kThresholds = {-3.0, -1.5, -0.5, 0.5, 1.5, 3.0};
constexpr int kLevels = kThresholds.size();
constexpr int kLayoutOrder = 3; // Of the coefficients (n, 0) and (0, m) of each level.

/// The contrast is at least this share of the mean, so that rounding errors are not texture.
constexpr double kLeastContrast = 1e-5;
/// A region is flat if its variance is below this share of the least one. Rounding leaves far less.
constexpr double kFlatSpread = 1e-14;
/// In standard deviations. It keeps logarithms and ratios steady where a map is nearly blank.
constexpr double kFloor = 0.01;

// The features are the mean and the contrast, then those of each level, and then each scale's.
constexpr int kFeaturesPerLevel = 1 + 2 * kLayoutOrder;
constexpr int kFeaturesPerMap = 5;

constexpr int64_t count_features(int64_t scales) {
  return 2 + int64_t{kLevels} * kFeaturesPerLevel + scales * kMaps * kFeaturesPerMap;
}

/// A symmetric filter for rows and columns, whose taps are `step` pixels apart.
struct Smoothing {
  std::array<double, 3> taps; // From the middle outwards.
  int64_t step;
  int64_t reach; // How far its last tap with a weight lies from the middle.
};

/// From the previous scale to this one. Together they blur by 0.7 of the distance between a patch's
/// pixels. Any less, and the maps would depend on the direction of the grid.
constexpr Smoothing smoothing(int64_t scale) {
  if (scale == 0) {
    return {{2.0 / 4, 1.0 / 4, 0}, 1, 1};
  }
  const int64_t step = int64_t{1} << (scale - 1);
  return {{2.0 / 8, 2.0 / 8, 1.0 / 8}, step, 2 * step};
}

/// How far all the smoothing up to a scale spreads a pixel.
constexpr int64_t spread(int64_t scale) {
  return smoothing(scale).reach + (scale > 0 ? spread(scale - 1) : 0);
}

/// How far from a pixel its responses read the image.
constexpr int64_t reach(int64_t scale) {
  return spread(scale) + (int64_t{kPatch / 2} << scale);
}

/// (2 spread + 1): all the smoothing up to a scale, as one filter.
std::vector<double> smoothing_table(int64_t scale);

/// (kChannels, kPatch, kPatch): what each channel makes of each pixel of a patch. A flat patch
/// gives no response, and each coefficient's kernel has unit norm.
std::vector<double> response_table();

/// A smaller disk counts as this large, so that its weights stay in the range of float32.
constexpr double kLeastRadius = 0.01;

/// A disk's edge is soft over this many pixels, which hides their grid and gives the disk a
/// gradient.
constexpr double kEdgeWidth = 2;

/// A pixel that rounding alone, at this share of the radius, puts inside the rim counts as outside.
template <class T>
constexpr double kRimTolerance = 4 * std::numeric_limits<T>::epsilon();

/// Turns how far a pixel lies inside the rim, from 0 to kEdgeWidth, into its share in the disk. It
/// works in place, since a function outside Note [One source, three targets] cannot return a
/// vector.
template <class S, class V>
[[gnu::always_inline]] PSEPT_HOST_DEVICE inline void depth_to_share(V& value) {
  const V t = value * S(1 / kEdgeWidth);
  value = t * t * (t * S(-2) + S(3));
}

/// cos(pi n rho) for n = 1 to 3, from rho^2 <= 1. The series needs no root, so it is smooth at the
/// centre, and vectorises.
template <class S, class V>
[[gnu::always_inline]] PSEPT_HOST_DEVICE inline std::array<V, kLayoutOrder> cosines(
    const V& rho_squared) {
  constexpr int kTerms = sizeof(S) == 4 ? 6 : 10; // Few, since the series is the half angle's.
  const V x = rho_squared * S(-std::numbers::pi * std::numbers::pi / 4);
  V half = x * S(1.0 / (2 * kTerms * (2 * kTerms - 1))) + S(1);
  for (int k = kTerms - 1; k > 0; --k) {
    half = half * (x * S(1.0 / (2 * k * (2 * k - 1)))) + S(1);
  }
  const V first = half * S(2) * half - S(1);
  const V second = first * S(2) * first - S(1);
  return {first, second, first * S(2) * second - first};
}

/// The real and imaginary parts of (x + iy)^m, for m = 1 to 3.
template <class V>
[[gnu::always_inline]] PSEPT_HOST_DEVICE inline std::array<V, size_t{2} * kLayoutOrder> powers(
    const V& x, const V& y) {
  const V re = x * x - y * y;
  const V im = x * y + x * y;
  return {x, y, re, im, re * x - im * y, re * y + im * x};
}

/// The features of a map, from the region's means of: the map, its square, and the map times the
/// tone, the tone's square and cos(pi rho).
template <class V>
PSEPT_HOST_DEVICE std::array<V, kFeaturesPerMap> map_features(
    std::span<const V, kFeaturesPerMap> means) {
  using std::log;
  const V divisor = means[0] + kFloor;
  const V least_square = means[0] * means[0] + kFloor * kFloor;
  return {
      log(divisor / kFloor), log((means[1] + kFloor * kFloor) / least_square) / 2,
      means[2] / divisor, means[3] / divisor, means[4] / divisor};
}

constexpr double kRounding = 1e-3;

/// A symmetric image has harmonics of zero, where a plain magnitude would have no derivative.
template <class V>
PSEPT_HOST_DEVICE V rounded_magnitude(const V& re, const V& im) {
  using std::sqrt;
  return sqrt(re * re + im * im + kRounding * kRounding) - kRounding;
}

constexpr int kMeansPerLevel = 1 + 3 * kLayoutOrder;

/// The features of a level, from the region's means of it times: 1, `cosines` and `powers`.
template <class V>
PSEPT_HOST_DEVICE std::array<V, kFeaturesPerLevel> level_features(
    std::span<const V, kMeansPerLevel> means) {
  using std::log;
  const V area = means[0] + kFloor;
  std::array<V, kFeaturesPerLevel> features = {log(area / kFloor)};
  for (size_t i = 0; i < kLayoutOrder; ++i) {
    const V re = means[1 + kLayoutOrder + 2 * i] / area;
    const V im = means[2 + kLayoutOrder + 2 * i] / area;
    features[1 + i] = means[1 + i] / area;
    features[1 + kLayoutOrder + i] = rounded_magnitude(re, im);
  }
  return features;
}

} // namespace psept::texture
