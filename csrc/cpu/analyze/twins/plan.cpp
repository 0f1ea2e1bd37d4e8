#include "cpu/analyze/twins/plan.h"

#include <algorithm>
#include <tuple>

#include "math/taps.h"

namespace psept::cpu {
namespace {

using Quad = std::array<double, 4>;

/// (angles, quads, 4), from entry(angle, quad).
template <class T, class Entry>
std::vector<T> tabulate_quads(int64_t angles, int64_t quads, Entry entry) {
  std::vector<T> table;
  for (int64_t i = 0; i < angles * quads; ++i) {
    const Quad quad = entry(i / quads, i % quads);
    table.insert(table.end(), quad.begin(), quad.end());
  }
  return table;
}

/// tan(theta), but 1 on the axis, so that it can be divided by.
double tan_or_one(const Quadrant& quadrant, int64_t angle) {
  return angle == 0 ? 1 : quadrant.directions[angle].imag() / quadrant.directions[angle].real();
}

/// An entry of the angular table that has, for odd m, half the sum or the difference of harmonics
/// 4k - 1 and 4k + 1.
Quad tangled_quad(const Quadrant& quadrant, int64_t angle, int64_t quad) {
  const auto even = quadrant.harmonic(2 * quad, angle);
  const auto wave = quadrant.harmonic((quad + 1) / 2 * 4, angle);
  const double cos = quadrant.directions[angle].real();
  const double sin = quadrant.directions[angle].imag();
  return quad % 2 == 0 ? Quad{even.real(), even.imag(), cos * wave.real(), -sin * wave.real()}
                       : Quad{even.real(), even.imag(), sin * wave.imag(), -cos * wave.imag()};
}

/// The entry that multiplies p or q, and so serves a sample and its twin.
Quad twin_quad(const Quadrant& quadrant, int64_t angle, int64_t quad) {
  const auto [re, im, first, last] = tangled_quad(quadrant, angle, quad);
  // The sample on the diagonal is its own twin, and is met twice.
  const double share = 8 * angle == quadrant.steps ? 0.5 : 1.0;
  const double odd = share * (quad % 2 == 0 ? first : last);
  return {
      (quad % 2 == 0 ? share : -share) * re, share * im, odd, -tan_or_one(quadrant, angle) * odd};
}

/// Cuts the first `angles` of each ring from `first` up to `end` into runs of about equal length.
std::vector<Run> even_runs(int64_t first, int64_t end, int64_t angles, int64_t longest) {
  const int64_t length = ceil_div(angles, ceil_div(angles, longest));
  std::vector<Run> runs;
  for (int64_t ring = first; ring < end; ++ring) {
    for (int64_t angle = 0; angle < angles; angle += length) {
      runs.push_back({int32_t(ring), int32_t(angle), int32_t(std::min(length, angles - angle))});
    }
  }
  return runs;
}

void sort_into_patches(std::vector<Run>& runs) {
  constexpr int32_t kPatchRings = 8;
  std::ranges::sort(runs, {}, [](const Run& run) {
    return std::tuple(run.ring / kPatchRings, run.first_row, run.ring);
  });
}

/// A spot's mirror image in the diagonal. It is not located afresh, so that the two share their
/// weights to the last bit.
Spot twin_of(const Spot& spot, const Geometry& g) {
  const int64_t sum = int64_t(g.row + g.col) + 1 - support_of(g.interpolation);
  return {{sum - spot.corner.col, sum - spot.corner.row}, 1 - spot.across, 1 - spot.down};
}

} // namespace

// Untangling harmonic 4k - 1 needs harmonic 4k + 1, which may take one more quad.
template <class T>
Twins<T>::Twins(const Analysis& analysis, int64_t merged_rings)
    : RunPlan<T>(analysis, count_quads(analysis.orders) + int64_t{analysis.orders.m_max % 4 == 3}),
      merged_rings(merged_rings) {
  const Geometry& g = analysis.geometry;
  const Quadrant quadrant(g.n_angular);
  const int64_t all_angles = std::ssize(quadrant.directions);
  const int64_t angles = g.n_angular / 8 + 1;
  const auto weights = ring_weights(g, analysis.weighting);

  const auto inner = even_runs(0, merged_rings, all_angles, kMaxRunLength);
  sampled.list = even_runs(merged_rings, g.n_radial, angles, kMaxRunLength / 2);
  sort_into_patches(sampled.list);

  // The spots of the merged rings, then those of the sampled runs, and then their twins.
  std::vector<Spot> spots = locate(g, quadrant, inner, 1);
  const auto own = locate(g, quadrant, sampled.list, 1);
  spots.insert(spots.end(), own.begin(), own.end());
  for (const Spot& spot : own) {
    spots.push_back(twin_of(spot, g));
  }
  block = fit_block(g, spots, 1);
  this->max_window = block.height * block.width;

  const auto tangled = tabulate_quads<double>(
      all_angles, this->quads,
      [&](int64_t angle, int64_t quad) { return tangled_quad(quadrant, angle, quad); });
  merged = merge_rings(*this, block, weights, tangled, inner, spots);
  sampled.cells = find_cells(block, own, 1);
  sampled.weights = weigh_taps<T>(g, quadrant, weights, sampled.list, own, 1);
  twin_cells = find_cells(block, std::span(spots).last(own.size()), 1);
  angular = tabulate_quads<T>(angles, this->quads, [&](int64_t angle, int64_t quad) {
    return twin_quad(quadrant, angle, quad);
  });
  twiddles = tabulate_quads<T>(angles, 1, [&](int64_t angle, int64_t /*quad*/) {
    const double tan = tan_or_one(quadrant, angle);
    return Quad{1, -1, angle == 0 ? 0 : tan, 1 / tan};
  });
}

template <class T>
int64_t Twins<T>::nbytes() const {
  return bytes_of(block.used, twin_cells, twiddles, angular) + merged.nbytes() + sampled.nbytes() +
      this->cosines.nbytes();
}

template struct Twins<float>;
template struct Twins<double>;

} // namespace psept::cpu
