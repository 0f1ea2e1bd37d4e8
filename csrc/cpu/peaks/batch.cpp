#include "cpu/peaks/batch.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <tuple>
#include <vector>

#include "cpu/peaks/plan.h"
#include "plan/cache.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

struct SeriesPeak {
  double angle;
  double height;
  int64_t sample = 0; // The one that it was climbed from.
};

template <class T>
class PeakFinder {
 public:
  PeakFinder(const HalfTurnTable<T>& table, int64_t terms)
      : table_(table), terms_(terms), values_(2 * table.samples + 2) {}

  SeriesPeak find(const T* series, double perfect) {
    // No sample is further below the peak beside it than the series's curvature allows.
    double curvature = 0;
    for (int64_t m = 1; m < terms_; ++m) {
      curvature += double(m * m) *
          std::sqrt(series[2 * m] * series[2 * m] + series[2 * m + 1] * series[2 * m + 1]);
    }
    if (!(curvature > 0 && std::isfinite(curvature))) {
      return {0 * curvature, 0 * curvature}; // Any angle will do, and a NaN carries over.
    }
    const double top = sample(series);
    const double slack = curvature * table_.spacing * table_.spacing / 8;
    const bool may_tie = top + slack > (1 - kLargestMisfit) * perfect;
    const auto least = T(top - slack - (may_tie ? kLargestTie * perfect : 0));

    peaks_.clear();
    for (int64_t i = 1; i <= 2 * table_.samples; ++i) {
      if (values_[i] >= least && values_[i] >= values_[i - 1] && values_[i] >= values_[i + 1]) {
        peaks_.push_back(climb(series, i));
      }
    }
    if (peaks_.empty()) { // The sums have overflowed.
      return {NAN, NAN};
    }
    const SeriesPeak highest = *std::ranges::max_element(peaks_, {}, &SeriesPeak::height);
    const double tied = highest.height - tie_margin(highest.height, perfect);
    SeriesPeak nearest = highest;
    for (const SeriesPeak& peak : peaks_) {
      if (peak.height >= tied && std::abs(peak.angle) < std::abs(nearest.angle)) {
        nearest = peak;
      }
    }
    // A ripple on the side of a hill is no tie, so take the top of that hill.
    SeriesPeak best = nearest;
    for (const SeriesPeak& peak : peaks_) {
      if (peak.height > best.height && are_joined_above(top / 2, peak.sample, nearest.sample)) {
        best = peak;
      }
    }
    return best;
  }

 private:
  static constexpr double kLeastTie = 0.001;
  static constexpr double kLargestTie = 0.01;
  static constexpr double kLargestMisfit = 0.05;
  static constexpr bool kIsSingle = sizeof(T) == sizeof(float);

  /// Four sums. Left to itself, the compiler would vectorise along m.
  struct Quad {
    using Lanes [[gnu::vector_size(4 * sizeof(T))]] = T;

    void add(T factor, const T* values) {
      Lanes loaded;
      std::memcpy(&loaded, values, sizeof(loaded));
      lanes += factor * loaded;
    }

    Lanes lanes;
  };

  // As `_tie_margin` in psept_torch/_registration/peaks.py, which gives the reasons.
  static double tie_margin(double height, double perfect) {
    const double misfit = std::max(perfect - height, 0.0);
    const double of_pixels = misfit < kLargestMisfit * perfect
        ? std::clamp(2 * misfit, kLeastTie * perfect, kLargestTie * perfect)
        : 0;
    return std::max(of_pixels, perfect * (kIsSingle ? 1e-6 : 1e-13));
  }

  /// Fills `values_` from -pi to pi, with a wrapped sample at either end, and gives the largest.
  T sample(const T* series) {
    const int64_t half = table_.samples;
    const T* wave = table_.waves.data();
    T top = -std::numeric_limits<T>::infinity();
    for (int64_t first = 0; first < half; first += kSampleBlock) {
      // The parts that are even and odd in the angle give a sample on either side of 0.
      std::array<Quad, kSampleBlock / 4> even{};
      std::array<Quad, kSampleBlock / 4> odd{};
      for (int64_t m = 1; m < terms_; ++m, wave += 2 * kSampleBlock) {
        for (int64_t i = 0; i < kSampleBlock / 4; ++i) {
          even[i].add(series[2 * m], wave + 4 * i);
          odd[i].add(series[2 * m + 1], wave + kSampleBlock + 4 * i);
        }
      }
      for (int64_t i = 0; i < kSampleBlock; ++i) {
        const T cosines = even[i / 4].lanes[i % 4];
        const T sines = odd[i / 4].lanes[i % 4];
        values_[half + 1 + first + i] = cosines - sines;
        values_[half - first - i] = cosines + sines;
        top = std::max(top, cosines + std::abs(sines));
      }
    }
    values_.front() = values_[2 * half];
    values_.back() = values_[1];
    return top;
  }

  /// Whether the samples between two, one way round or the other, all reach `level`.
  bool are_joined_above(double level, int64_t first, int64_t second) const {
    const auto is_high = [&](T value) { return value >= level; };
    const auto from = values_.begin() + std::min(first, second);
    const auto to = values_.begin() + std::max(first, second);
    return std::all_of(from, to, is_high) ||
        (std::all_of(values_.begin(), from, is_high) && std::all_of(to, values_.end(), is_high));
  }

  /// Newton's method, from the vertex of the parabola through sample `i` and its neighbours.
  SeriesPeak climb(const T* series, int64_t i) const {
    const double rise = values_[i] - values_[i - 1];
    const double fall = values_[i] - values_[i + 1];
    const double offset = rise + fall > 0 ? (rise - fall) / (2 * (rise + fall)) : 0;
    SeriesPeak peak{(double(i - table_.samples) - 0.5 + offset) * table_.spacing, 0, i};
    // The error after a step is about the square of that step.
    const double enough = (kIsSingle ? 2e-3 : 1e-8) * table_.spacing;
    double step = table_.spacing;
    for (int steps = 0; steps < 12 && std::abs(step) > enough; ++steps) {
      const double turn_re = std::cos(peak.angle);
      const double turn_im = std::sin(peak.angle);
      double re = turn_re;
      double im = turn_im;
      double value = 0;
      double slope = 0;
      double sharpness = 0;
      for (int64_t m = 1; m < terms_; ++m) {
        const double term = series[2 * m] * re - series[2 * m + 1] * im;
        value += term;
        slope -= double(m) * (series[2 * m] * im + series[2 * m + 1] * re);
        sharpness += double(m * m) * term;
        std::tie(re, im) = std::pair(re * turn_re - im * turn_im, re * turn_im + im * turn_re);
      }
      step = slope == 0 ? 0 : slope / std::max(sharpness, std::abs(slope) / table_.spacing);
      peak = {peak.angle + step, value + slope * step / 2, i};
    }
    return peak;
  }

  const HalfTurnTable<T>& table_;
  int64_t terms_;
  std::vector<T> values_;
  std::vector<SeriesPeak> peaks_;
};

} // namespace

template <class T>
void find_highest_peaks(int64_t terms, int64_t count, const T* series, const T* perfect, T* out) {
  const auto table =
      cached(Key("half turn", terms, sizeof(T)), [&] { return HalfTurnTable<T>(terms); });
  parallel_for(count, 2 * terms * table->samples, [&](int64_t begin, int64_t end) {
    PeakFinder<T> finder(*table, terms);
    for (int64_t i = begin; i < end; ++i) {
      const SeriesPeak peak = finder.find(series + 2 * i * terms, perfect[i]);
      out[2 * i] = T(peak.angle);
      out[2 * i + 1] = T(peak.height);
    }
  });
}

template void find_highest_peaks(int64_t, int64_t, const float*, const float*, float*);
template void find_highest_peaks(int64_t, int64_t, const double*, const double*, double*);

} // namespace psept::cpu
