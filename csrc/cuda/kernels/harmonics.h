// From pixels to the harmonics of each ring, as (planes, slices, columns, rings). See Note
// [Sectors].
#pragma once

#include "cuda/kernels/own_disks.h"
#include "math/quadrant.h"

namespace psept::cuda {
namespace {

/// The folded samples of a sector: by angle, sum and ring.
template <class T>
using Folded = Array<Array<Array<Pack<T>, kRings>, kCopies>, kAngles>;

/// What the two kernels below share.
template <class T>
struct Harmonics {
  static constexpr int kPlanes = Pack<T>::kPlanes;

  int64_t blocks() const {
    return ceil_div<int64_t>(planes, kPlanes) * walk.bands() * walk.slices() * walk.passes();
  }

  Walk walk;
  int64_t planes;
  int64_t pixels; // Of a plane.
  Span<const T> images;
  Span<const Waves<T>> waves;
  Span<T> out;
};

/// A thread's part of the harmonics of its block.
template <class T>
class RingSums {
  static constexpr int kPlanes = Pack<T>::kPlanes;

 public:
  PSEPT_HOST_DEVICE RingSums(const Harmonics<T>& job, Thread thread)
      : lane(thread.index % kRings), share(thread.index / kRings) {
    pass = take(thread.block, job.walk.passes());
    slice = take(thread.block, job.walk.slices());
    band = take(thread.block, job.walk.bands());
    first_plane_ = int64_t{thread.block} * kPlanes;
  }

  /// A pack past the end of the batch repeats its last plane.
  PSEPT_HOST_DEVICE int64_t plane(const Harmonics<T>& job, int p) const {
    return first_plane_ + p < job.planes ? first_plane_ + p : job.planes - 1;
  }

  /// Step 2, for the angle `share` of a sector.
  PSEPT_HOST_DEVICE void fold(const Pack<T> (&copies)[kCopies], Folded<T>& folded) const {
    Pack<T> sums[kCopies];
    PSEPT_UNROLLED
    for (int p = 0; p < kPlanes; ++p) {
      const T sum_above = copies[0].planes[p] + copies[1].planes[p];
      const T rest_above = copies[0].planes[p] - copies[1].planes[p];
      const T sum_below = copies[2].planes[p] + copies[3].planes[p];
      const T rest_below = copies[2].planes[p] - copies[3].planes[p];
      sums[0].planes[p] = sum_above + sum_below;
      sums[1].planes[p] = rest_above - rest_below;
      sums[2].planes[p] = rest_above + rest_below;
      sums[3].planes[p] = sum_above - sum_below;
    }
    PSEPT_UNROLLED
    for (int sum = 0; sum < kCopies; ++sum) {
      folded[share][sum][lane] = sums[sum];
    }
  }

  /// Step 3.
  PSEPT_HOST_DEVICE void add(const Harmonics<T>& job, int first_angle, Folded<T>& folded) {
    const int64_t first = (int64_t{pass} * job.walk.table_rows() + first_angle) * kShares + share;
    PSEPT_UNROLLED
    for (int angle = 0; angle < kAngles; ++angle) {
      const Pack<T> samples = folded[angle][share % kCopies][lane];
      const Waves<T> waves = job.waves[first + int64_t{angle} * kShares];
      PSEPT_UNROLLED
      for (int i = 0; i < kColumnsPerThread * kPlanes; ++i) {
        sums_[i / kPlanes][i % kPlanes] += waves.columns[i / kPlanes] * samples.planes[i % kPlanes];
      }
    }
  }

  PSEPT_HOST_DEVICE void write(const Harmonics<T>& job) const {
    const Walk& walk = job.walk;
    PSEPT_UNROLLED
    for (int i = 0; i < kColumnsPerThread * kPlanes; ++i) {
      const int column = column_of(pass, share, i / kPlanes);
      const int64_t plane = first_plane_ + i % kPlanes;
      if (ring() < walk.n_radial && column < walk.columns && plane < job.planes) {
        job.out
            [((plane * walk.slices() + slice) * walk.columns + column) * walk.n_radial + ring()] =
            sums_[i / kPlanes][i % kPlanes];
      }
    }
  }

  PSEPT_HOST_DEVICE int ring() const {
    return band * kRings + lane;
  }

  int lane; // The ring, within the band.
  int share; // Which of the threads of that ring this is.
  int pass;
  int slice;
  int band;

 private:
  int64_t first_plane_;
  T sums_[kColumnsPerThread][kPlanes] = {};
};

template <class T, int Support>
struct HarmonicsOnFixedDisk : Harmonics<T> {
  static constexpr int kPlanes = Pack<T>::kPlanes;
  static constexpr int kCells = count_cells(Support);
  using Cells = Array<Pack<T>, kCells + kMaxSupport>;

  struct Shared {
    Cells cells;
    Folded<T> folded;
  };

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    RingSums<T> sums(*this, thread);
    Span<const T> planes[kPlanes];
    PSEPT_UNROLLED
    for (int p = 0; p < kPlanes; ++p) {
      planes[p] = this->images.part(sums.plane(*this, p), this->pixels).held();
    }
    if (thread.index < kMaxSupport) {
      shared.cells[kCells + thread.index] = {};
    }
    const int strip = sums.band * this->walk.slices() + sums.slice;
    const int end = starts[strip + 1];
    PSEPT_ROLLED
    for (int i = starts[strip]; i < end; ++i) {
      const Sector sector = sectors[i];
      stage(sector, thread, planes, shared.cells);
      PSEPT_BARRIER(); // By now, the last sector's folded samples have been read too.
      Pack<T> copies[kCopies];
      PSEPT_UNROLLED
      for (int copy = 0; copy < kCopies; ++copy) {
        copies[copy] = interpolate(
            taps[(int64_t{i} * kCopies + copy) * kThreads + thread.index], shared.cells);
      }
      sums.fold(copies, shared.folded);
      PSEPT_BARRIER(); // And by now its cells.
      sums.add(*this, sector.first_angle, shared.folded);
    }
    sums.write(*this);
  }

  /// Step 1.
  PSEPT_HOST_DEVICE void stage(
      Sector sector, Thread thread, const Span<const T> (&planes)[kPlanes], Cells& cells) const {
    const int64_t own = int64_t{sector.first_cell} + thread.index;
    PSEPT_UNROLLED
    for (int first = 0; first < kCells; first += kThreads) {
      const int pixel = first + thread.index < sector.cells ? pixels_of_cells[own + first] : -1;
      Pack<T> cell;
      PSEPT_UNROLLED
      for (int p = 0; p < kPlanes; ++p) {
        cell.planes[p] = pixel < 0 ? 0 : planes[p][uint32_t(pixel)];
      }
      cells[first + thread.index] = cell;
    }
  }

  PSEPT_HOST_DEVICE Pack<T> interpolate(const SampleTaps<T> sample, Cells& cells) const {
    Pack<T> sum = {};
    PSEPT_UNROLLED
    for (int tap = 0; tap < Support * Support; ++tap) {
      const T weight =
          weights.weight(tap / Support, sample.down) * weights.weight(tap % Support, sample.across);
      const Pack<T> cell = cells[sample.rows[tap / Support] + tap % Support];
      PSEPT_UNROLLED
      for (int p = 0; p < kPlanes; ++p) {
        sum.planes[p] += weight * cell.planes[p];
      }
    }
    return sum;
  }

  Interpolant<Support, T> weights;
  Span<const int32_t> starts;
  Span<const Sector> sectors;
  Span<const int32_t> pixels_of_cells;
  Span<const SampleTaps<T>> taps;
};

/// The planes of a pack share no taps here, so there are no cells. An invalid disk gives NaN.
template <class T, int Support>
struct HarmonicsOnOwnDisks : Harmonics<T> {
  static constexpr int kPlanes = Pack<T>::kPlanes;

  struct Shared {
    Folded<T> folded;
  };

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    RingSums<T> sums(*this, thread);
    const int end = (sums.slice + 1) * kSliceAngles;
    for (int first = end - kSliceAngles; first < end && first < this->walk.angles;
         first += kAngles) {
      Pack<T> copies[kCopies] = {};
      if (sums.ring() < this->walk.n_radial && first + sums.share < this->walk.angles) {
        sample(sums, first + sums.share, copies);
      }
      sums.fold(copies, shared.folded);
      PSEPT_BARRIER();
      sums.add(*this, first, shared.folded);
      PSEPT_BARRIER();
    }
    sums.write(*this);
  }

  PSEPT_HOST_DEVICE void sample(
      const RingSums<T>& sums, int angle, Pack<T> (&copies)[kCopies]) const {
    const double rho = grid.geometry.rho(sums.ring());
    PSEPT_UNROLLED
    for (int p = 0; p < kPlanes; ++p) {
      const int64_t plane = sums.plane(*this, p);
      const Placement disk = grid.disks[plane];
      PSEPT_UNROLLED
      for (int copy = 0; copy < kCopies; ++copy) {
        const int place = angle_on_grid(int32_t(grid.geometry.n_angular), angle, copy);
        if (!disk.is_valid()) {
          copies[copy].planes[p] = T(NAN);
        } else if (place >= 0) {
          copies[copy].planes[p] =
              grid.locate(disk, rho, place)
                  .interpolate(this->images.part(plane, this->pixels), disk, weights, weights);
        }
      }
    }
  }

  Interpolant<Support, T> weights;
  OwnGrid<T, Support> grid;
};

} // namespace
} // namespace psept::cuda
