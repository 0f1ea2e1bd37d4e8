#include "plan/twins.h"

#include <algorithm>
#include <tuple>

namespace psept {

double whole_tile_bytes(const Geometry& geometry, int64_t vector_bytes) {
  return geometry.radius * geometry.radius * 2 * double(vector_bytes);
}

bool uses_twins(const Analysis& analysis, int64_t vector_bytes) {
  // Shorter rings are mostly merged, and their runs too short to halve.
  constexpr int64_t kMinAngles = 256;
  // Each cell is written and read about once, so a tile may be somewhat larger than the cache.
  // Beyond the six quads that are summed while sampling, twins save enough to pay for twice that.
  const double max_tile_bytes = analysis.orders.m_max < 12 ? 3 << 19 : 3 << 20;
  const Geometry& g = analysis.geometry;
  return has_twins(g) && g.n_angular >= kMinAngles &&
      whole_tile_bytes(g, vector_bytes) <= max_tile_bytes;
}

size_t twin_run_length(const Quadrant& quadrant) {
  constexpr size_t kLongest = kMaxRunLength / 2;
  const size_t angles = quadrant.octant().size();
  return ceil_div(angles, ceil_div(angles, kLongest));
}

void sort_into_patches(std::vector<Run>& runs, int64_t first_ring) {
  constexpr int32_t kPatchRings = 8;
  const auto first = std::ranges::lower_bound(runs, first_ring, {}, &Run::ring);
  std::ranges::sort(first, runs.end(), {}, [](const Run& run) {
    return std::tuple(run.ring / kPatchRings, run.first_row, run.ring);
  });
}

template <class T>
Twins<T> make_twins(const Quadrant& quadrant, int64_t quads, int64_t first_ring) {
  Twins<T> twins{.first_ring = first_ring, .cells = {}, .tangents = {}, .angular = {}};
  for (int64_t angle = 0; angle < std::ssize(quadrant.octant()); ++angle) {
    const auto direction = quadrant.directions[angle];
    const auto tangent = T(direction.imag() / direction.real());
    twins.tangents.insert(twins.tangents.end(), {1, -1, tangent, tangent});
    const double share = 8 * angle == quadrant.steps ? 0.5 : 1.0; // It is its own twin.
    for (int64_t quad = 0; quad < quads; ++quad) {
      const auto even = share * quadrant.harmonic(2 * quad, angle);
      const auto odd = share * direction.real() * quadrant.harmonic((quad + 1) / 2 * 4, angle);
      const auto entry = quad % 2 == 0
          ? std::array{even.real(), even.imag(), odd.real(), -odd.real()}
          : std::array{-even.real(), even.imag(), -odd.imag(), -odd.imag()};
      twins.angular.insert(twins.angular.end(), entry.begin(), entry.end());
    }
  }
  return twins;
}

template Twins<float> make_twins(const Quadrant&, int64_t, int64_t);
template Twins<double> make_twins(const Quadrant&, int64_t, int64_t);

} // namespace psept
