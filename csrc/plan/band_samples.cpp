#include "plan/band_samples.h"

#include <algorithm>

namespace psept {
namespace {

int64_t count_rows(int64_t m_max) {
  return (m_max + 1) / 4 * 2 + 1;
}

int64_t count_samples(std::span<const FoldedTap> ring) {
  return ring.empty() ? 0 : ring.back().angle + 1;
}

/// A tap across the axis has a weight of its own for Im, which only theta = 0 can do without.
bool has_one_weight(const FoldedTap& tap) {
  return tap.angle == 0 || tap.weights[2] == tap.weights[3];
}

} // namespace

bool gains_from_samples(
    const Analysis& analysis,
    const Quadrant& quadrant,
    std::span<const FoldedTap> ring,
    int64_t pairs) {
  const int64_t m_max = analysis.orders.m_max;
  const int64_t samples = count_samples(ring);
  const bool is_accurate = 6 * (samples - 1) <= quadrant.steps; // Tangents grow fast beyond pi/3.
  // Costs are in cycles. A sample takes 13 to interpolate, and a product no fewer than 4.
  const int64_t per_sample = 13 + std::max<int64_t>(count_rows(m_max), 8);
  const int64_t per_pair = (m_max + 1) / 2 * 2;
  return analysis.geometry.interpolation == Interpolation::bilinear && samples > 0 && is_accurate &&
      samples * per_sample < pairs * per_pair && std::ranges::all_of(ring, has_one_weight);
}

template <class T>
BandSamples<T>::BandSamples(
    const Quadrant& quadrant,
    int64_t m_max,
    std::span<const std::vector<FoldedTap>> rings,
    const Slots& slots)
    : rows(count_rows(m_max)) {
  for (const auto& ring : rings) {
    const int64_t first = std::ssize(taps);
    const int64_t count = counts.emplace_back(count_samples(ring));
    angles = std::max(angles, count);
    taps.resize(first + count);
    std::vector<int> filled(count);
    for (const FoldedTap& tap : ring) {
      SampleTaps<T>& sample = taps[first + tap.angle];
      const int i = filled[tap.angle]++;
      sample.slots[i] = slots.at(tap.up, tap.right);
      sample.weights[i] = T(tap.weights[2]);
    }
  }
  for (int64_t angle = 0; angle < angles; ++angle) {
    const double slope = quadrant.slope(angle);
    tangents.insert(tangents.end(), {T(slope), T(1 / slope)});
    for (int64_t row = 0; row < rows; ++row) {
      const auto wave =
          quadrant.directions[angle].real() * quadrant.harmonic((row + 1) / 2 * 4, angle);
      const auto entry = row % 2 == 0 ? std::array{wave.real(), slope * wave.real()}
                                      : std::array{-wave.imag(), slope * wave.imag()};
      angular.insert(angular.end(), entry.begin(), entry.end());
    }
  }
}

template struct BandSamples<float>;
template struct BandSamples<double>;

} // namespace psept
