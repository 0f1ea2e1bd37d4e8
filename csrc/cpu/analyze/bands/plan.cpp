#include "cpu/analyze/bands/plan.h"

#include <algorithm>

#include "cpu/analyze/bands/taps.h"

namespace psept::cpu {
namespace {

/// Fits the block around the quadrant, and leads each of its cells to a slot.
template <class T>
void place_block(Bands<T>& plan, const Slots& slots) {
  const Geometry& g = plan.geometry;
  Block& block = plan.block;
  block.height = slots.side;
  block.width = 4 * ceil_div<int64_t>(slots.side, 4);
  // Spare columns go toward the centre, and so lie inside the image.
  const int64_t spare = block.width - slots.side;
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
      plan.slots.push_back(is_read ? slots.at(up, col - spare) : int32_t(2 * slots.octant_pixels));
      used.end = is_read ? col / 4 * 4 + 4 : used.end;
    }
    if (slots.is_read(up, up)) {
      plan.empty_slots.push_back(slots.at(up, up) + 1);
    }
  }
}

Band band_of(const std::vector<FoldedTap>& taps, const Slots& slots) {
  int64_t first = slots.octant_pixels;
  int64_t last = 0;
  for (const FoldedTap& tap : taps) {
    const int64_t pixel = slots.at(tap.up, tap.right) / 2;
    first = std::min(first, pixel);
    last = std::max(last, pixel);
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

template <class T>
Bands<T>::Bands(const Analysis& analysis)
    : geometry(analysis.geometry),
      orders(analysis.orders),
      cosines(geometry, orders),
      sources(list_sources(orders, zero_slot())) {
  const Quadrant quadrant(geometry.n_angular);
  const TapsByRing taps = fold_taps(analysis, quadrant);
  const Slots sorted(taps);
  octant_pixels = sorted.octant_pixels;
  place_block(*this, sorted);
  for (const auto& ring : taps) {
    band_pixels += rings.emplace_back(band_of(ring, sorted)).count;
  }
  for (const Series& series : kSeries) {
    add_series(*this, series, quadrant, taps, sorted);
  }
}

template <class T>
int64_t Bands<T>::nbytes() const {
  return bytes_of(slots, empty_slots, block.used, rings, sources, angular) + cosines.nbytes();
}

template struct Bands<float>;
template struct Bands<double>;

} // namespace psept::cpu
