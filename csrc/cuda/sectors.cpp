#include "cuda/sectors.h"

#include "math/quadrant.h"
#include "math/taps.h"
#include "plan/threads.h"

namespace psept::cuda {
namespace {

/// A pixel that may lie outside the image. They sort by row and then column.
using Cell = std::pair<int32_t, int32_t>;

/// The samples of one sector, and the cells that they read.
class SectorSamples {
 public:
  SectorSamples(const Geometry& g, const double* directions, int32_t band, Interval angles)
      : support_(support_of(g.interpolation)) {
    for (int copy = 0; copy < kCopies; ++copy) {
      for (int thread = 0; thread < angles.length * kRings; ++thread) {
        const int32_t ring = band * kRings + thread % kRings;
        const int32_t angle =
            angle_on_grid(int32_t(g.n_angular), int32_t(angles.first) + thread / kRings, copy);
        if (ring < g.n_radial && angle >= 0) {
          const double r = g.radius * g.rho(ring);
          add(copy * kThreads + thread, g.row - r * directions[g.n_angular + angle],
              g.col + r * directions[angle]);
        }
      }
    }
    std::ranges::sort(cells);
    cells.erase(std::ranges::unique(cells).begin(), cells.end());
  }

  /// Threads with no sample read the cells of zeros.
  template <class T>
  void append_taps(std::vector<SampleTaps<T>>& all) const {
    const size_t first = all.size();
    const auto zeros = uint16_t(count_cells(support_));
    all.resize(first + size_t{kCopies} * kThreads, {{zeros, zeros, zeros, zeros}, 0, 0});
    for (const Sample& sample : samples_) {
      SampleTaps<T>& taps = all[first + sample.place];
      for (int row = 0; row < support_; ++row) {
        const Cell left = {sample.corner.first + row, sample.corner.second};
        taps.rows[row] = uint16_t(std::ranges::lower_bound(cells, left) - cells.begin());
      }
      taps.down = T(sample.down);
      taps.across = T(sample.across);
    }
  }

  std::vector<Cell> cells;

 private:
  struct Sample {
    int place;
    Cell corner;
    double down;
    double across;
  };

  void add(int place, double row, double col) {
    const Cell whole = {floor_to<int32_t>(row), floor_to<int32_t>(col)};
    const Cell corner = {whole.first + 1 - support_ / 2, whole.second + 1 - support_ / 2};
    samples_.push_back({place, corner, row - whole.first, col - whole.second});
    for (int tap = 0; tap < support_ * support_; ++tap) {
      cells.emplace_back(corner.first + tap / support_, corner.second + tap % support_);
    }
  }

  int support_;
  std::vector<Sample> samples_;
};

/// The sectors of one band and slice, whose cells count from 0.
template <class T>
Sectors<T> cut_slice(const Geometry& g, const double* directions, int32_t band, Interval slice) {
  Sectors<T> strip;
  auto& [starts, sectors, pixels, taps] = strip;
  static_assert(kRings * kCopies * kMaxSupport * kMaxSupport <= count_cells(kMaxSupport));
  int64_t length = kAngles;
  for (int64_t first = slice.first; first < slice.end();) {
    length = std::min(length, slice.end() - first);
    const SectorSamples samples(g, directions, band, {first, length});
    if (std::ssize(samples.cells) > count_cells(support_of(g.interpolation))) {
      --length;
      continue;
    }
    sectors.push_back({int32_t(first), int32_t(pixels.size()), int32_t(samples.cells.size()), 0});
    for (const auto& [row, col] : samples.cells) {
      pixels.push_back(g.contains(row, col) ? int32_t(row * g.width + col) : -1);
    }
    samples.append_taps(taps);
    first += length;
  }
  return strip;
}

} // namespace

template <class T>
Sectors<T> cut_sectors(const Geometry& geometry, Walk walk) {
  const auto directions = direction_table(geometry.n_angular);
  std::vector<Sectors<T>> strips(int64_t{walk.bands()} * walk.slices());
  parallel_for(std::ssize(strips), 1 << 15, [&](int64_t begin, int64_t end) {
    for (int64_t i = begin; i < end; ++i) {
      const int64_t first = i % walk.slices() * kSliceAngles;
      strips[i] = cut_slice<T>(
          geometry, directions.data(), int32_t(i / walk.slices()),
          {first, std::min<int64_t>(kSliceAngles, walk.angles - first)});
    }
  });
  Sectors<T> all;
  auto& [starts, sectors, pixels, taps] = all;
  starts.push_back(0);
  for (const Sectors<T>& strip : strips) {
    for (Sector sector : strip.sectors) {
      sector.first_cell += int32_t(pixels.size());
      sectors.push_back(sector);
    }
    starts.push_back(int32_t(sectors.size()));
    pixels.insert(pixels.end(), strip.pixels.begin(), strip.pixels.end());
    taps.insert(taps.end(), strip.taps.begin(), strip.taps.end());
  }
  return all;
}

template Sectors<float> cut_sectors(const Geometry&, Walk);
template Sectors<double> cut_sectors(const Geometry&, Walk);

} // namespace psept::cuda
