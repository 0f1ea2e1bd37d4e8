// Sampling with a disk for each image, and its derivatives. Positions are doubles, as on the CPU.
#pragma once

#include "cuda/device.h"
#include "math/taps.h"

namespace psept::cuda {
namespace {

/// The disks of a batch, in whichever precision they came. One of the spans is empty.
struct DiskSpan {
  PSEPT_HOST_DEVICE Placement operator[](int64_t plane) const {
    const int64_t i = plane * step;
    return wide.size > 0 ? Placement{height, width, wide[i], wide[i + 1], wide[i + 2]}
                         : Placement{height, width, narrow[i], narrow[i + 1], narrow[i + 2]};
  }

  int64_t height;
  int64_t width;
  int64_t step; // 3, or 0 if all planes share a disk.
  Span<const float> narrow;
  Span<const double> wide;
};

/// Where the taps of a sample lie.
template <class T, int Support>
struct Location {
  using Weights = Interpolant<Support, T>;

  PSEPT_HOST_DEVICE Location(double row, double col)
      : top(int(floor(row)) + 1 - Support / 2),
        left(int(floor(col)) + 1 - Support / 2),
        down(T(row - floor(row))),
        across(T(col - floor(col))) {}

  PSEPT_HOST_DEVICE T interpolate(
      Span<const T> plane,
      const Placement& disk,
      const Weights& by_row,
      const Weights& by_col) const {
    T sum = 0;
    PSEPT_UNROLLED
    for (int tap = 0; tap < Support * Support; ++tap) {
      const int i = tap / Support;
      const int j = tap % Support;
      if (disk.contains(top + i, left + j)) {
        sum += by_row.weight(i, down) * by_col.weight(j, across) *
            plane[(top + i) * disk.width + left + j];
      }
    }
    return sum;
  }

  int top;
  int left;
  T down;
  T across;
};

template <class T, int Support>
struct OwnGrid {
  /// The disk must be valid.
  PSEPT_HOST_DEVICE Location<T, Support> locate(
      const Placement& disk, double rho, int angle) const {
    const double r = disk.radius * rho;
    // Spelled out, so that every kernel puts a sample between the same pixels.
    return {fma(-r, sine(angle), disk.row), fma(r, cosine(angle), disk.col)};
  }

  PSEPT_HOST_DEVICE double cosine(int angle) const {
    return directions[angle];
  }

  PSEPT_HOST_DEVICE double sine(int angle) const {
    return directions[geometry.n_angular + angle];
  }

  Geometry geometry; // Its own disk is not used.
  DiskSpan disks;
  Span<const double> directions;
};

/// A thread for each sample. The disks are valid.
template <class T, int Support>
struct SampleOwnDisks {
  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const Geometry& g = grid.geometry;
    T& sample = out[index];
    const auto angle = int(take(index, g.n_angular));
    const double rho = g.rho(take(index, g.n_radial));
    const Placement disk = grid.disks[index];
    sample =
        grid.locate(disk, rho, angle).interpolate(in.part(index, g.pixels()), disk, by_row, by_col);
  }

  OwnGrid<T, Support> grid;
  Interpolant<Support, T> by_row;
  Interpolant<Support, T> by_col;
  Span<const T> in;
  Span<T> out;
};

/// Its adjoint, with a thread for each pixel. That tries every sample in the piece of the grid that
/// lies near enough to have a tap there. An invalid disk gives zeros.
template <class T, int Support>
struct GatherOwnDisks {
  static constexpr double kReach = 0.7072 * Support; // Just over the diagonal of Support / 2.

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    T& pixel = out[index];
    Geometry g = grid.geometry;
    const auto col = int(take(index, g.width));
    const auto row = int(take(index, g.height));
    static_cast<Placement&>(g) = grid.disks[index];
    pixel = g.is_valid() ? gather(g, row, col, in.part(index, g.samples())) : 0;
  }

  PSEPT_HOST_DEVICE T gather(const Geometry& g, int row, int col, Span<const T> samples) const {
    const double r = hypot(row - g.row, col - g.col);
    if (r - kReach > g.radius) {
      return 0;
    }
    const auto n_angular = int(g.n_angular);
    int first_angle = 0;
    int angles = n_angular;
    if (r > kReach) {
      const double middle = PolarPlace(g, row, col).turns * n_angular;
      const double half = asin(kReach / r) / (2 * std::numbers::pi) * n_angular;
      first_angle = int(ceil(middle - half));
      angles = int(floor(middle + half)) - first_angle + 1;
    }
    const auto first_ring = int(ceil(fmax(g.ring_at((r - kReach) / g.radius), 0.0)));
    const auto last_ring =
        int(floor(fmin(g.ring_at((r + kReach) / g.radius), double(g.n_radial - 1))));
    T sum = 0;
    for (int ring = first_ring; ring <= last_ring; ++ring) {
      const double rho = g.rho(ring);
      T of_ring = 0;
      for (int k = 0; k < angles; ++k) {
        const int angle = (first_angle + k + n_angular) % n_angular;
        const Location<T, Support> at = grid.locate(g, rho, angle);
        const int i = row - at.top;
        const int j = col - at.left;
        if (i >= 0 && i < Support && j >= 0 && j < Support) {
          of_ring += by_row.weight(i, at.down) * by_col.weight(j, at.across) *
              samples[int64_t{ring} * n_angular + angle];
        }
      }
      sum += of_ring;
    }
    return sum;
  }

  OwnGrid<T, Support> grid;
  Interpolant<Support, T> by_row;
  Interpolant<Support, T> by_col;
  Span<const T> in;
  Span<T> out;
};

/// The gradients (planes, 3) of the disks, from those of the samples. A block for each plane.
template <class T, int Support>
struct SlopesOfOwnDisks {
  using Shared = BlockSums<3>;

  int64_t blocks() const {
    return out.size / 3;
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    const Geometry& g = grid.geometry;
    const Placement disk = grid.disks[thread.block];
    const Span<const T> image = images.part(thread.block, g.pixels());
    double sums[3] = {};
    for (int i = thread.index; i < g.samples() && disk.is_valid(); i += kThreads) {
      const int angle = i % int(g.n_angular);
      const double rho = g.rho(i / int(g.n_angular));
      const Location<T, Support> at = grid.locate(disk, rho, angle);
      const T grad = samples.part(thread.block, g.samples())[i];
      const T down = grad * at.interpolate(image, disk, slopes, weights);
      const T across = grad * at.interpolate(image, disk, weights, slopes);
      sums[0] += down;
      sums[1] += across;
      sums[2] += rho * (across * grid.cosine(angle) - down * grid.sine(angle));
    }
    shared.put(thread, sums);
    PSEPT_BARRIER();
    if (thread.index < 3) {
      out.part(thread.block, 3)[thread.index] = shared.total(thread.index);
    }
  }

  OwnGrid<T, Support> grid;
  Interpolant<Support, T> weights;
  Interpolant<Support, T> slopes;
  Span<const T> images;
  Span<const T> samples;
  Span<double> out;
};

} // namespace
} // namespace psept::cuda
