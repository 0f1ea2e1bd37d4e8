// Moments without tables, on a valid disk for each image. See Note [Kernels of any number].
//
// A block takes a slab of one plane's pixels, and the host adds the slabs.
#pragma once

#include "cuda/kernels/own_disks.h"
#include "math/moment_kernels-inl.h"

namespace psept::cuda {
namespace {

template <class T>
struct SlabsOfPixels {
  static constexpr int64_t kPixels = int64_t{128} * kThreads;

  PSEPT_HOST_DEVICE int64_t pixels() const {
    return disks.height * disks.width;
  }

  PSEPT_HOST_DEVICE int32_t slabs() const {
    return int32_t(ceil_div(pixels(), kPixels));
  }

  /// Calls visit(flat pixel, whether it is in the disk, x, y) for a thread's part of a slab.
  template <class Visit>
  PSEPT_HOST_DEVICE void for_each_pixel(int64_t plane, int slab, Thread thread, Visit visit) const {
    const Placement disk = disks[plane];
    const int64_t end = (slab + 1) * kPixels < pixels() ? (slab + 1) * kPixels : pixels();
    for (int64_t i = slab * kPixels + thread.index; i < end; i += kThreads) {
      const int64_t row = i / disk.width;
      const int64_t col = i % disk.width;
      const bool is_inside = disk.covers(row, col);
      visit(
          i, is_inside, T(is_inside ? (double(col) - disk.col) / disk.radius : 0),
          T(is_inside ? (double(row) - disk.row) / disk.radius : 0));
    }
  }

  int64_t planes;
  DiskSpan disks;
  MomentSteps<T> plan;
  Span<const T> images;
};

/// Writes (planes, slabs, moments, 2). Each thread keeps its sums in shared memory, which has room
/// for a chunk of the plan's steps, so each chunk has blocks of its own.
template <class T>
struct MomentsOfSlabs : SlabsOfPixels<T> {
  static constexpr int kChunk = 128 / sizeof(T);

  struct Shared {
    Array<Array<T, kThreads + 1>, 2 * kChunk>
        sums; // The odd length spreads a column over all banks.
  };

  PSEPT_HOST_DEVICE int32_t chunks() const {
    return ceil_div(this->plan.end, kChunk);
  }

  int64_t blocks() const {
    return this->planes * this->slabs() * chunks();
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    uint32_t plane = thread.block;
    MomentSteps<T> chunk = this->plan;
    chunk.first = take(plane, chunks()) * kChunk;
    chunk.end = chunk.first + kChunk < chunk.end ? chunk.first + kChunk : chunk.end;
    const int slab = take(plane, this->slabs());
    add_pixels(plane, slab, chunk, thread, shared);
    PSEPT_BARRIER();
    if (thread.index < 2 * (chunk.end - chunk.first)) {
      T sum = 0;
      for (int other = 0; other < kThreads; ++other) {
        sum += shared.sums[thread.index][other];
      }
      const int64_t place = chunk.steps[chunk.first + thread.index / 2].place;
      out.part(
          int64_t{plane} * this->slabs() + slab,
          int64_t{2} * this->plan.end)[2 * place + thread.index % 2] = sum;
    }
  }

  PSEPT_HOST_DEVICE void add_pixels(
      int64_t plane, int slab, MomentSteps<T> chunk, Thread thread, Shared& shared) const {
    for (int i = 0; i < 2 * kChunk; ++i) {
      shared.sums[i][thread.index] = 0;
    }
    this->for_each_pixel(plane, slab, thread, [&](int64_t pixel, bool is_inside, T x, T y) {
      if (!is_inside) {
        return;
      }
      const T value = this->images.part(plane, this->pixels())[pixel];
      for_each_kernel<RootOfNumbers>(chunk, x, y, [&](const MomentStep<T>& step, Pair<T> kernel) {
        if (const int i = int(&step - chunk.steps) - chunk.first; i >= 0) {
          shared.sums[2 * i][thread.index] += value * kernel.re;
          shared.sums[2 * i + 1][thread.index] += value * kernel.im;
        }
      });
    });
  }

  Span<T> out;
};

/// Writes the images' gradient, and that of the disks as (planes, slabs, 3). Either may be empty.
template <class T>
struct MomentsOfSlabsBackward : SlabsOfPixels<T> {
  using Shared = BlockSums<3>;

  int64_t blocks() const {
    return this->planes * this->slabs();
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    uint32_t plane = thread.block;
    const int slab = take(plane, this->slabs());
    double sums[3] = {};
    spread(plane, slab, thread, sums);
    shared.put(thread, sums);
    PSEPT_BARRIER();
    if (thread.index < 3 && to_disks.size > 0) {
      to_disks.part(thread.block, 3)[thread.index] =
          -shared.total(thread.index) / this->disks[plane].radius;
    }
  }

  PSEPT_HOST_DEVICE void spread(int64_t plane, int slab, Thread thread, double (&sums)[3]) const {
    const T* const weights = grad.part(plane, int64_t{2} * this->plan.end).data;
    this->for_each_pixel(plane, slab, thread, [&](int64_t pixel, bool is_inside, T x, T y) {
      T sum = 0;
      if (is_inside && to_disks.size > 0) {
        T slopes[3];
        sum_kernels_with_slopes<RootOfNumbers>(this->plan, x, y, weights, sum, slopes);
        PSEPT_UNROLLED
        for (int i = 0; i < 3; ++i) {
          sums[i] += this->images.part(plane, this->pixels())[pixel] * slopes[i];
        }
      } else if (is_inside) {
        sum = sum_kernels<RootOfNumbers>(this->plan, x, y, weights);
      }
      if (to_images.size > 0) {
        to_images.part(plane, this->pixels())[pixel] = sum;
      }
    });
  }

  Span<const T> grad;
  Span<T> to_images;
  Span<double> to_disks;
};

} // namespace
} // namespace psept::cuda
