#include "cpu/synthesize/plan.h"

#include "cpu/planes.h"
#include "math/basis.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

// One table for m = 0, one for odd m and one for the other even m.
template <class T>
std::vector<T> synthesis_radial(const Analysis& analysis, int64_t rings) {
  const Geometry& g = analysis.geometry;
  const auto cosines = radial_table({g, analysis.orders, Weighting::none});
  const auto weights = ring_weights(g, analysis.weighting);
  std::vector<T> table;
  for (const int64_t m : {0, 1, 2}) {
    for (int64_t tap = -SynthesisPlan<T>::kMargin; tap < rings - SynthesisPlan<T>::kMargin; ++tap) {
      // A ring of weight zero is lost in the analysis, and takes the mean of the next one.
      const bool is_lost = weights[g.nearest_ring(tap)] == 0;
      const int64_t ring = g.nearest_ring(tap) + int64_t{is_lost};
      const double sign = is_lost && m > 0 ? 0 : tap < 0 && m == 1 ? -1 : 1;
      for (int64_t n = 0; n <= analysis.orders.n_max; ++n) {
        table.push_back(
            T(sign * cosines[n * g.n_radial + ring] * double(g.n_radial) / weights[ring]));
      }
    }
  }
  return table;
}

} // namespace

template <class T>
SynthesisPlan<T>::SynthesisPlan(const Analysis& analysis)
    : interpolation(analysis.geometry.interpolation),
      rows(analysis.orders.n_max + 1),
      columns(2 * (analysis.orders.m_max + 1)),
      stride(round_up<int64_t>(columns, kMaxGroup)),
      rings(int64_t(analysis.geometry.ring_at(1)) + 2 + 2 * kMargin),
      radial(synthesis_radial<T>(analysis, rings)),
      angular((analysis.geometry.n_angular + 1 + 2 * kMargin) * stride),
      pixels(analysis.geometry.pixels()) {
  const Geometry& g = analysis.geometry;
  const auto waves = angular_table(g.n_angular, analysis.orders.m_max);
  for (int64_t tap = 0; tap * stride < std::ssize(angular); ++tap) {
    const int64_t angle = (tap - kMargin + g.n_angular) % g.n_angular;
    for (int64_t column = 0; column < columns; ++column) {
      const int64_t m = column / 2;
      const int64_t signs = m > 0 && 2 * m < g.n_angular ? 2 : 1; // m also stands for -m.
      angular[tap * stride + column] =
          T(waves[angle * columns + column] * double(signs * g.n_angular));
    }
  }
  const int64_t before = kMargin + 1 - support_of(interpolation) / 2;
  parallel_for(g.height, 32 * g.width, [&](int64_t begin, int64_t end) {
    for (int64_t row = begin; row < end; ++row) {
      for (int64_t col = 0; col < g.width; ++col) {
        Pixel& pixel = pixels[row * g.width + col];
        pixel.ring = kOutside;
        if (g.covers(row, col)) {
          const PolarPlace place(g, row, col);
          const double steps = place.turns * double(g.n_angular);
          const auto ring = floor_to<int32_t>(place.ring);
          const auto angle = floor_to<int32_t>(steps);
          pixel = {
              int32_t(ring + before), int32_t(angle + before), T(place.ring - ring),
              T(steps - angle)};
        }
      }
    }
  });
}

template struct SynthesisPlan<float>;
template struct SynthesisPlan<double>;

} // namespace psept::cpu
