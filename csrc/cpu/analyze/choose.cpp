#include "cpu/analyze/choose.h"

#include <algorithm>

#include "math/quadrant.h"
#include "math/taps.h"

namespace psept::cpu {
namespace {

constinit Forced forced;

// Where each way is correct.

bool is_correct(Way way, const Analysis& analysis) {
  switch (way) {
    case Way::bands: // It writes two coefficients at a time, and order 0 may have just one.
      return has_twins(analysis.geometry) && analysis.orders.m_max > 0;
    case Way::twins:
      return has_twins(analysis.geometry);
    case Way::tiles:
    case Way::fft:
      break;
  }
  return true;
}

int64_t count_mergeable_rings(const Geometry& geometry) {
  return has_mirrors(geometry) ? geometry.n_radial : 0;
}

// In the adjoint, threads add to every other slice at once. With blocks at least this tall, the
// slice in between keeps their bicubic taps apart.
constexpr int64_t kMinBlockHeight = 6;

// Where each way is faster. These rules change the speed and the rounding, and nothing else.
// `make bench ARGS=ways` checks them.

bool fft_is_faster(const Analysis& analysis) {
  // Storing the polar image and transforming it costs about as much as this many products.
  constexpr int64_t kMaxProductsPerSample = 256;
  constexpr int64_t kMaxTableEntries = 1 << 24;
  return analysis.products_per_sample() > kMaxProductsPerSample ||
      analysis.table_entries() > kMaxTableEntries;
}

// Above this order the angular product outweighs the rest, and twins halve it for any ring.
constexpr int64_t kHighOrder = 24;

bool bands_are_faster(const Analysis& analysis) {
  constexpr double kMaxRadiusTimesHighOrder = 900; // A band grows with the radius.
  // The sorted pixels are written out of order, so they must stay in the cache, and so should the
  // table.
  constexpr double kMaxRadius = 64;
  constexpr double kMaxTableEntries = 1 << 17;
  constexpr int64_t kMaxSamples = 1 << 16; // All their taps are held while the plan is built.
  constexpr double kShareLeftByMerging = 0.8; // Of the cost of tiles.
  const Geometry& g = analysis.geometry;
  const double support = support_of(g.interpolation);
  const auto order = double(analysis.orders.m_max);
  // These are for the average ring, in multiply-adds. A pixel of a band costs twice as much for an
  // odd m as for an even one. A sample costs its taps, and its share of the quads.
  const double band_length = support * (g.radius + 1) / 2;
  const double cost = band_length * (3 * order + 1);
  const double cost_of_tiles = double(g.n_angular) * (order / 2 + 1 + support * support);
  return (order <= kHighOrder || g.radius * order <= kMaxRadiusTimesHighOrder) &&
      g.radius <= kMaxRadius && g.samples() <= kMaxSamples &&
      cost <= kShareLeftByMerging * cost_of_tiles &&
      double(g.n_radial) * band_length * (2 * order + 1) <= kMaxTableEntries;
}

// The tile of twins holds the whole quadrant, at two vectors a pixel.
double twin_tile_bytes(const Geometry& geometry, int64_t vector_bytes) {
  return geometry.radius * geometry.radius * 2 * double(vector_bytes);
}

bool twins_are_faster(const Analysis& analysis, int64_t vector_bytes) {
  // At low orders, shorter rings are mostly merged, and their runs are too short to halve.
  constexpr int64_t kMinAngles = 256;
  // Each cell is written and read about once, so the tile may be somewhat larger than the cache.
  // From order 12 on, tiles need a second pass over each run, so twins stay ahead at twice the
  // size.
  const double max_tile_bytes = analysis.orders.m_max < 12 ? 3 << 19 : 3 << 20;
  return (analysis.geometry.n_angular >= kMinAngles || analysis.orders.m_max > kHighOrder) &&
      twin_tile_bytes(analysis.geometry, vector_bytes) <= max_tile_bytes;
}

Way fastest_way(const Analysis& analysis, int64_t vector_bytes) {
  if (fft_is_faster(analysis)) {
    return Way::fft;
  }
  if (is_correct(Way::bands, analysis) && bands_are_faster(analysis)) {
    return Way::bands;
  }
  if (is_correct(Way::twins, analysis) && twins_are_faster(analysis, vector_bytes)) {
    return Way::twins;
  }
  return Way::tiles;
}

// How many rings, from the centre out, are cheaper as pixels than as samples.
int64_t count_rings_faster_merged(
    Way way, const Analysis& analysis, int64_t scalar_bytes, int64_t vector_bytes) {
  const Geometry& g = analysis.geometry;
  const double tile_bytes = way == Way::twins ? twin_tile_bytes(g, vector_bytes) : 0;
  // Each group of images reads the whole table, so it must leave the tile most of the cache. If the
  // tile overflows the cache anyway, a table in proportion adds little.
  const double max_table_bytes = std::max<double>(1 << 18, 0.6 * tile_bytes);
  const double support = support_of(g.interpolation);
  const auto quads = double(count_quads(analysis.orders));
  // Costs are in loads. A sample loads a pixel and a weight for each point of its support, and
  // its row of the table, which twins share.
  const int64_t angles = g.n_angular / 4 + 1;
  const double cost_of_samples =
      double(angles) * (quads / (way == Way::twins ? 2 : 1) + 2 * support * support);
  double table_bytes = 0;
  for (int64_t ring = 0; ring < g.n_radial; ++ring) {
    // A quarter ring of radius r crosses 2r lines between pixels, and each brings in new pixels.
    // The half is for the pixels that it starts with, of which some fold across the axes.
    const double pixels = support * (2 * g.radius * g.rho(ring) + 0.5);
    table_bytes += pixels * quads * 4 * double(scalar_bytes);
    if (table_bytes > max_table_bytes || pixels * (quads + 1) > cost_of_samples) {
      return ring;
    }
  }
  return g.n_radial;
}

std::optional<Cut> fastest_cut(const Geometry& geometry) {
  // Cutting the short rings of a smaller quadrant costs more than it saves.
  constexpr double kMaxWholeRadius = 48;
  // The tile of a block, its pixels and the next block's then share a 512 KB cache.
  constexpr Size kBlock = {12, 128};
  static_assert(kBlock[0] >= kMinBlockHeight);
  // Each slice repeats the radial stage, which this many samples outweigh.
  constexpr int64_t kMinSliceSamples = 1 << 15;
  return geometry.radius <= kMaxWholeRadius ? std::nullopt
                                            : std::optional(Cut{kBlock, kMinSliceSamples});
}

} // namespace

Choice choose(const Analysis& analysis, int64_t scalar_bytes, int64_t vector_bytes) {
  const Geometry& g = analysis.geometry;
  const bool is_forced = forced.way && is_correct(*forced.way, analysis);
  Choice choice{is_forced ? *forced.way : fastest_way(analysis, vector_bytes)};
  if (choice.way == Way::twins || choice.way == Way::tiles) {
    const int64_t faster =
        count_rings_faster_merged(choice.way, analysis, scalar_bytes, vector_bytes);
    choice.merged_rings =
        std::clamp<int64_t>(forced.merged_rings.value_or(faster), 0, count_mergeable_rings(g));
  }
  if (choice.way == Way::tiles) {
    constexpr Cut kSmallest = {.block = {kMinBlockHeight, 4}, .min_slice_samples = 1};
    choice.cut = forced.small_blocks ? kSmallest : fastest_cut(g);
  }
  return choice;
}

void force(const Forced& parts) {
  forced = parts;
}

} // namespace psept::cpu
