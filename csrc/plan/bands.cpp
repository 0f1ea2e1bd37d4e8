#include "plan/bands.h"

#include <algorithm>

#include "plan/band_taps.h"

namespace psept {
namespace {

/// Fits the block around the quadrant, and leads each of its cells to a slot.
template <class T>
void place_block(Bands<T>& plan, const Slots& slots) {
  const Geometry& g = plan.geometry;
  Block& block = plan.block;
  block.height = slots.side;
  block.width = 4 * ceil_div<int64_t>(slots.side, 4);
  const int64_t spare = block.width - slots.side; // Toward the centre, and so inside the image.
  for (int copy = 0; copy < kCopies; ++copy) {
    block.windows[copy] = {
        int64_t(is_below(copy) ? std::ceil(g.row) : std::floor(g.row) + 1 - double(slots.side)),
        is_left(copy) ? int64_t(std::floor(g.col)) + 1 - slots.side
                      : int64_t(std::ceil(g.col)) - spare};
  }
  for (int64_t up = slots.side - 1; up >= 0; --up) {
    Columns& used = block.used.emplace_back();
    for (int64_t col = 0; col < block.width; ++col) {
      const bool is_read = slots.is_read(up, col - spare);
      plan.slots.push_back(is_read ? slots.at(up, col - spare) : int32_t(2 * slots.pairs));
      used.end = is_read ? col / 4 * 4 + 4 : used.end;
    }
    if (slots.is_read(up, up)) {
      plan.empty_slots.push_back(slots.at(up, up) + 1);
    }
  }
}

Band band_of(const std::vector<FoldedTap>& taps, const Slots& slots) {
  int64_t first = slots.pairs;
  int64_t last = 0;
  for (const FoldedTap& tap : taps) {
    const int64_t pair = slots.at(tap.up, tap.right) / 2;
    first = std::min(first, pair);
    last = std::max(last, pair);
  }
  return {first, last + 1 - first};
}

/// Appends the table of one series, for all rings.
template <class T>
void add_series(
    Bands<T>& plan,
    const Series& series,
    const Quadrant& quadrant,
    const TapsByRing& taps,
    const Slots& slots) {
  const int64_t length = series.length(plan.orders.m_max);
  std::vector<std::complex<double>> waves;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    for (int64_t i = 0; i < length; ++i) {
      const int64_t m = series.first_m + i * series.step;
      waves.emplace_back(
          quadrant.harmonic(m, angle).real(),
          quadrant.harmonic(m % 2 == 0 ? m + 2 : m, angle).imag());
    }
  }
  const int64_t first_sum = series.first_m % 2 * 2;
  for (int64_t ring = 0; ring < plan.geometry.n_radial; ++ring) {
    const Band band = plan.rings[ring];
    std::vector<double> table(band.count * 2 * length);
    for (const FoldedTap& tap : taps[ring]) {
      const int64_t row = (slots.at(tap.up, tap.right) / 2 - band.first) * 2 * length;
      for (int64_t i = 0; i < length; ++i) {
        const auto wave = waves[tap.angle * length + i];
        table[row + 2 * i] += tap.weights[first_sum] * wave.real();
        table[row + 2 * i + 1] += tap.weights[first_sum + 1] * wave.imag();
      }
    }
    plan.angular.insert(plan.angular.end(), table.begin(), table.end());
  }
}

std::vector<Source> list_sources(const Orders& orders, int64_t zero_slot) {
  std::vector<Source> sources;
  orders.for_each([&](int64_t n, int64_t m) {
    const int64_t own = n * (orders.m_max + 1) + m;
    const int64_t for_even = m == 0 ? zero_slot : own - 2;
    sources.push_back({int32_t(own), int32_t(m % 2 == 0 ? for_even : own)});
  });
  return sources;
}

} // namespace

bool uses_bands(const Analysis& analysis) {
  // Slots are written out of order, so they must stay in the cache, and so should the table.
  constexpr double kMaxRadius = 64;
  constexpr double kMaxTableEntries = 1 << 17;
  constexpr int64_t kMaxSamples = 1 << 16; // All their taps are held while the plan is built.
  // The tiled kernel merges its inner rings, which saves about this much.
  constexpr double kTiledShare = 0.8;
  const Geometry& g = analysis.geometry;
  const double support = g.interpolation == Interpolation::bilinear ? 2 : 4;
  const auto order = double(analysis.orders.m_max);
  // These are for the average ring, and costs are in multiply-adds.
  const double pairs = support * (g.radius + 1) / 2;
  const double cost = pairs * (3 * order + 1);
  const double tiled_cost = double(g.n_angular) * (order / 2 + 1 + support * support);
  // At order 0 there may be just one coefficient, and the kernel writes two at a time.
  return has_twins(g) && order > 0 && g.radius <= kMaxRadius && g.samples() <= kMaxSamples &&
      cost <= kTiledShare * tiled_cost &&
      double(g.n_radial) * pairs * (2 * order + 1) <= kMaxTableEntries;
}

template <class T>
Bands<T>::Bands(const Analysis& analysis)
    : geometry(analysis.geometry),
      orders(analysis.orders),
      cosines(geometry, orders),
      sources(list_sources(orders, zero_slot())) {
  const Quadrant quadrant(geometry.n_angular);
  const TapsByRing taps = fold_taps(analysis, quadrant);
  const Slots sorted(taps);
  pairs = sorted.pairs;
  place_block(*this, sorted);
  for (const auto& ring : taps) {
    rings.push_back(band_of(ring, sorted));
  }
  size_t first_sampled = rings.size();
  while (first_sampled > 0 &&
         gains_from_samples(
             analysis, quadrant, taps[first_sampled - 1], rings[first_sampled - 1].count)) {
    --first_sampled;
  }
  samples = BandSamples<T>(quadrant, orders.m_max, std::span(taps).subspan(first_sampled), sorted);
  for (const Series& series : kSeries) {
    add_series(*this, series, quadrant, taps, sorted);
    for (const Band band : unsampled(series.pairing)) {
      unsampled_pairs[size_t(series.pairing)] += band.count;
    }
  }
}

template <class T>
int64_t Bands<T>::nbytes() const {
  return int64_t(
      (slots.capacity() + empty_slots.capacity()) * sizeof(int32_t) +
      block.used.capacity() * sizeof(Columns) + rings.capacity() * sizeof(Band) +
      sources.capacity() * sizeof(Source) + angular.capacity() * sizeof(T) + samples.nbytes() +
      cosines.nbytes());
}

template struct Bands<float>;
template struct Bands<double>;

} // namespace psept
