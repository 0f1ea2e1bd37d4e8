#include "plan/twins.h"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace psept {
namespace {

using Quad = std::array<double, 4>;

template <class T>
void append(std::vector<T>& table, const Quad& quad) {
  table.insert(table.end(), quad.begin(), quad.end());
}

/// For odd m, half the sum or difference of harmonics 4k - 1 and 4k + 1.
Quad tangled_quad(const Quadrant& quadrant, int64_t angle, int64_t quad) {
  const auto even = quadrant.harmonic(2 * quad, angle);
  const auto wave = quadrant.harmonic((quad + 1) / 2 * 4, angle);
  const double cos = quadrant.directions[angle].real();
  const double sin = quadrant.directions[angle].imag();
  return quad % 2 == 0 ? Quad{even.real(), even.imag(), cos * wave.real(), -sin * wave.real()}
                       : Quad{even.real(), even.imag(), sin * wave.imag(), -cos * wave.imag()};
}

/// What multiplies p or q. Their sines are in the tangents already.
Quad twin_quad(const Quadrant& quadrant, int64_t angle, int64_t quad) {
  const auto [re, im, first, last] = tangled_quad(quadrant, angle, quad);
  const double slope = quadrant.slope(angle);
  const double share = 8 * angle == quadrant.steps ? 0.5 : 1.0; // It is its own twin.
  const double odd = share * (quad % 2 == 0 ? first : last);
  return {(quad % 2 == 0 ? share : -share) * re, share * im, odd, -slope * odd};
}

Quad partner_ratio(const Quadrant& quadrant, int64_t angle) {
  const int64_t partner = quadrant.steps / 8 - angle;
  if (partner == angle) {
    return {};
  }
  const Quad own = twin_quad(quadrant, angle, 0);
  const Quad other = twin_quad(quadrant, partner, 0);
  return {1, -1, other[2] / own[2], other[3] / own[3]};
}

/// Makes each run take both ends of what the runs before it have left. It still ascends.
void join_partners(std::vector<int32_t>& angles, int64_t run_length) {
  for (auto run = angles.begin(); angles.end() - run > run_length; run += run_length) {
    std::rotate(run + run_length / 2, angles.end() - run_length / 2, angles.end());
  }
}

} // namespace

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
  return 2 * ceil_div(angles, 2 * ceil_div(angles, kLongest));
}

void sort_into_patches(std::vector<Run>& runs, int64_t first_ring) {
  constexpr int32_t kPatchRings = 8;
  const auto first = std::ranges::lower_bound(runs, first_ring, {}, &Run::ring);
  std::ranges::sort(first, runs.end(), {}, [](const Run& run) {
    return std::tuple(run.ring / kPatchRings, run.first_row, run.ring);
  });
}

template <class T>
std::vector<T> tangled_table(const Quadrant& quadrant, int64_t quads) {
  std::vector<T> table;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    for (int64_t quad = 0; quad < quads; ++quad) {
      append(table, tangled_quad(quadrant, angle, quad));
    }
  }
  return table;
}

template <class T>
Twins<T> make_twins(const Quadrant& quadrant, int64_t quads, int64_t first_ring) {
  Twins<T> twins;
  twins.first_ring = first_ring;
  twins.angles.resize(quadrant.octant().size());
  std::iota(twins.angles.begin(), twins.angles.end(), 0);
  // A product with few rows waits for its own sums, and gains nothing from being split.
  const bool has_partners = quadrant.steps % 8 == 0 && quads > 12;
  if (has_partners) {
    join_partners(twins.angles, int64_t(twin_run_length(quadrant)));
  }
  for (const int64_t angle : twins.angles) {
    const double slope = quadrant.slope(angle);
    append(twins.tangents, {1, -1, angle == 0 ? 0 : slope, 1 / slope});
    if (has_partners) {
      const Quad r = partner_ratio(quadrant, angle);
      append(twins.ratios, r);
      append(twins.ratios, {-r[0], -r[1], -r[2], -r[3]});
    }
    for (int64_t quad = 0; quad < quads; ++quad) {
      append(twins.angular, twin_quad(quadrant, angle, quad));
    }
  }
  return twins;
}

template std::vector<float> tangled_table(const Quadrant&, int64_t);
template std::vector<double> tangled_table(const Quadrant&, int64_t);
template Twins<float> make_twins(const Quadrant&, int64_t, int64_t);
template Twins<double> make_twins(const Quadrant&, int64_t, int64_t);

} // namespace psept
