#include "cpu/analyze/bands/taps.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "math/taps.h"

namespace psept::cpu {
namespace {

/// How far the first pixel is from the centre: 0 or 1/2.
double first_distance(const Geometry& geometry) {
  return geometry.row - std::floor(geometry.row);
}

template <int Support>
std::vector<FoldedTap> ring_taps(
    const Geometry& g, const Quadrant& quadrant, int64_t ring, double ring_weight) {
  const double start = first_distance(g);
  const auto folded = [&](int64_t pixel) { return std::max(pixel, -pixel - int64_t(2 * start)); };
  std::vector<FoldedTap> taps;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    const auto offset = g.radius * g.rho(ring) * quadrant.directions[angle];
    const AxisTaps<Support> rows(offset.imag() - start);
    const AxisTaps<Support> cols(offset.real() - start);
    for (int i = 0; i < Support * Support; ++i) {
      const int64_t up = rows.first + i / Support;
      const int64_t right = cols.first + i % Support;
      const double weight = rows.weight[i / Support] * cols.weight[i % Support];
      if (weight != 0 && folded(up) <= folded(right)) {
        const auto weights = fold_weight(ring_weight * weight, up < 0, right < 0);
        taps.push_back({folded(up), folded(right), angle, weights});
      }
    }
  }
  return taps;
}

} // namespace

TapsByRing fold_taps(const Analysis& analysis, const Quadrant& quadrant) {
  const Geometry& geometry = analysis.geometry;
  const auto weights = ring_weights(geometry, analysis.weighting);
  TapsByRing taps;
  for (int64_t ring = 0; ring < geometry.n_radial; ++ring) {
    taps.push_back(with_support(geometry.interpolation, [&](auto support) {
      return ring_taps<support>(geometry, quadrant, ring, weights[ring]);
    }));
  }
  return taps;
}

Slots::Slots(const TapsByRing& rings) {
  for (const auto& ring : rings) {
    for (const FoldedTap& tap : ring) {
      side = std::max(side, tap.right + 1);
    }
  }
  slots_.assign(side * side, kUnread);
  std::vector<std::pair<int64_t, int64_t>> octant;
  // The first ring that reads each pixel, and the last.
  std::vector<std::pair<int64_t, int64_t>> readers(side * side);
  for (int64_t ring = 0; ring < std::ssize(rings); ++ring) {
    for (const FoldedTap& tap : rings[ring]) {
      const int64_t cell = tap.up * side + tap.right;
      if (std::exchange(slots_[cell], 0) == kUnread) {
        octant.emplace_back(tap.up, tap.right);
        readers[cell].first = ring;
      }
      readers[cell].second = ring;
    }
  }
  // This leaves fewer unread pixels inside the bands than sorting by distance does.
  std::ranges::sort(octant, {}, [&](auto pixel) {
    const auto [first, last] = readers[pixel.first * side + pixel.second];
    return std::tuple(first + last, first, pixel);
  });
  for (const auto& [up, right] : octant) {
    slots_[right * side + up] = int32_t(2 * octant_pixels + 1);
    slots_[up * side + right] = int32_t(2 * octant_pixels++);
  }
}

} // namespace psept::cpu
