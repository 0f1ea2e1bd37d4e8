#include "math/intensity.h"

#include <algorithm>
#include <cmath>

namespace psept {
namespace {

/// A pixel of an object.
struct Site {
  int64_t offset; // In a plane.
  double y; // From the centroid, in the unit of the spacing.
  double x;
  /// The steps in a plane to the four neighbours. One that is not the object's has the step 0.
  std::array<int32_t, 4> steps;
  bool is_on_edge;
};

std::vector<Site> sites_of(const LabelImage& image, const Object& object, Point spacing) {
  const Membership member(image, object);
  const auto width = int32_t(image.size[1]);
  std::vector<Site> sites;
  sites.reserve(object.area());
  for (const auto& [row, first, length] : object.stretches) {
    for (int64_t col = first; col < first + length; ++col) {
      const std::array steps = {
          member.holds(row - 1, col) ? -width : 0, member.holds(row + 1, col) ? width : 0,
          col > first ? -1 : 0, col + 1 < first + length ? 1 : 0};
      sites.push_back(
          {member.offset(row, col), (row - object.disk.row) * spacing[0],
           (double(col) - object.disk.col) * spacing[1], steps, std::ranges::count(steps, 0) > 0});
    }
  }
  return sites;
}

/// The values of one channel within an object, and their simplest statistics.
struct Sample {
  template <class T>
  Sample(const T* plane, const Membership& member, const Object& object) {
    values.reserve(object.area());
    for (const auto& [row, col, length] : object.stretches) {
      const T* const first = plane + member.offset(row, col);
      values.insert(values.end(), first, first + length);
    }
    low = high = values[0];
    for (const double value : values) {
      sum += value;
      squares += value * value;
      low = std::min(low, value);
      high = std::max(high, value);
    }
    mean = low == high ? low : sum / size(); // Rounding must not give a flat object a spread.
    for (const double value : values) {
      deviations += (value - mean) * (value - mean);
    }
  }

  double size() const {
    return double(values.size());
  }

  std::vector<double> values;
  double sum = 0;
  double squares = 0;
  double deviations = 0; // The sum of their squares.
  double low;
  double high;
  double mean;
};

/// The three quartiles, interpolated linearly as NumPy does. The values change their order.
std::array<double, 3> quartiles_of(std::vector<double>& values) {
  std::array<double, 3> quartiles{};
  auto unsorted = values.begin();
  for (size_t k = 0; k < quartiles.size(); ++k) {
    const size_t quarters = (k + 1) * (values.size() - 1);
    const auto below = values.begin() + ptrdiff_t(quarters / 4);
    std::nth_element(unsorted, below, values.end());
    const double above = quarters % 4 == 0 ? *below : *std::min_element(below + 1, values.end());
    quartiles[k] = *below + (above - *below) * double(quarters % 4) / 4;
    unsorted = below;
  }
  return quartiles;
}

double ratio_or_zero(double numerator, double denominator) {
  return denominator != 0 ? numerator / denominator : 0;
}

template <class T>
std::array<double, kIntensityNames.size()> intensity_of(
    const T* plane, std::span<const Site> sites, Sample sample) {
  double on_edge = 0;
  double edge_sum = 0;
  Point moment = {0, 0};
  double laplacians = 0; // The sum of their squares.
  double excess = 0; // The most by which a pixel exceeds all of its neighbours.
  for (const Site& site : sites) {
    const double value = plane[site.offset];
    double around = 0;
    double brightest = sample.low;
    for (const int32_t step : site.steps) {
      const double neighbour = plane[site.offset + step];
      around += neighbour;
      brightest = step != 0 ? std::max(brightest, neighbour) : brightest;
    }
    excess = std::max(excess, value - brightest);
    moment = {moment[0] + value * site.y, moment[1] + value * site.x};
    on_edge += double(site.is_on_edge);
    edge_sum += site.is_on_edge ? value : 0;
    laplacians += site.is_on_edge ? 0 : (around - 4 * value) * (around - 4 * value);
  }
  const double size = sample.size();
  const double mean_laplacian = ratio_or_zero(laplacians, size - on_edge);
  const auto [lower, median, upper] = quartiles_of(sample.values);
  return {
      sample.sum,
      sample.mean,
      std::sqrt(sample.deviations / size),
      sample.low,
      lower,
      median,
      upper,
      sample.high,
      edge_sum / on_edge,
      ratio_or_zero(std::hypot(moment[0], moment[1]), std::abs(sample.sum)),
      std::sqrt(ratio_or_zero(mean_laplacian, sample.squares / size)),
      double(std::ranges::count(sample.values, sample.high)) / size,
      ratio_or_zero(excess, sample.high - sample.low)};
}

std::array<double, kValuesPerPair> colocalization_of(const Sample& a, const Sample& b) {
  constexpr double kThreshold = 0.15; // Of the brightest pixel, which is CellProfiler's default.
  double covariance = 0;
  double products = 0;
  Point bright = {0, 0}; // The sum of each channel where it reaches its threshold.
  Point shared = {0, 0}; // The same where both do.
  for (size_t i = 0; i < a.values.size(); ++i) {
    const double x = a.values[i];
    const double y = b.values[i];
    covariance += (x - a.mean) * (y - b.mean);
    products += x * y;
    const bool has_x = x >= kThreshold * a.high;
    const bool has_y = y >= kThreshold * b.high;
    bright = {bright[0] + (has_x ? x : 0), bright[1] + (has_y ? y : 0)};
    shared = {shared[0] + (has_x && has_y ? x : 0), shared[1] + (has_x && has_y ? y : 0)};
  }
  const auto ratio = [&](double numerator, double denominator) {
    const bool is_defined = denominator != 0 && std::isfinite(a.sum + b.sum);
    return is_defined ? std::clamp(numerator / denominator, -1.0, 1.0) : NAN;
  };
  return {
      ratio(covariance, std::sqrt(a.deviations) * std::sqrt(b.deviations)),
      ratio(products, std::sqrt(a.squares) * std::sqrt(b.squares)), ratio(shared[0], bright[0]),
      ratio(shared[1], bright[1])};
}

template <class Visit>
void for_each_plane(Channels channels, Size size, Visit visit) {
  for (int64_t channel = 0; channel < channels.count; ++channel) {
    std::visit([&](auto* all) { visit(all + channel * size[0] * size[1]); }, channels.pixels);
  }
}

} // namespace

void measure_intensity(
    const LabelImage& image, const Object& object, Channels channels, Point spacing, double* out) {
  const std::vector<Site> sites = sites_of(image, object, spacing);
  for_each_plane(channels, image.size, [&](const auto* plane) {
    Sample sample(plane, Membership(image, object), object);
    out = std::isfinite(sample.sum)
        ? std::ranges::copy(intensity_of(plane, sites, std::move(sample)), out).out
        : std::fill_n(out, kIntensityNames.size(), NAN);
  });
}

void measure_colocalization(
    const LabelImage& image, const Object& object, Channels channels, double* out) {
  std::vector<Sample> samples;
  for_each_plane(channels, image.size, [&](const auto* plane) {
    samples.emplace_back(plane, Membership(image, object), object);
  });
  for (auto a = samples.begin(); a != samples.end(); ++a) {
    for (auto b = a + 1; b != samples.end(); ++b) {
      out = std::ranges::copy(colocalization_of(*a, *b), out).out;
    }
  }
}

} // namespace psept
