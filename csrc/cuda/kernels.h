// The CUDA kernels. They have never run on a device.
//
// Note [Kernels that run without a GPU]
// A kernel is a functor over one flat index, and uses no shared memory and no barrier. launch.cu
// calls `run_thread` from a __global__ function, and emulated.cpp calls it from a loop over the
// same grid, which is how the tests check every line of arithmetic and indexing here.
#pragma once

#include "math/taps.h"

namespace psept::cuda {

constexpr int64_t kThreadsPerBlock = 256;
constexpr int64_t kMaxBlocks = 4096; // Enough to fill any device. Threads stride over the rest.

inline int64_t blocks_for(int64_t count) {
  const int64_t blocks = ceil_div(count, kThreadsPerBlock);
  return blocks < kMaxBlocks ? blocks : kMaxBlocks;
}

template <class Kernel>
PSEPT_HOST_DEVICE void run_thread(
    const Kernel& kernel, int64_t blocks, int64_t block, int64_t thread) {
  const int64_t count = kernel.count();
  for (int64_t i = block * kThreadsPerBlock + thread; i < count; i += blocks * kThreadsPerBlock) {
    kernel(i);
  }
}

/// Takes the fastest-changing coordinate off a flat index.
PSEPT_HOST_DEVICE inline int64_t take(int64_t& index, int64_t size) {
  const int64_t coordinate = index % size;
  index /= size;
  return coordinate;
}

struct AtomicAdd {
  template <class T>
  PSEPT_HOST_DEVICE void operator()(T* sum, T term) const {
#ifdef __CUDA_ARCH__
    atomicAdd(sum, term);
#else
    *sum += term;
#endif
  }
};

/// A thread for each output element and few planes, which share the work of finding its taps.
/// The adjoint adds to `out`.
template <class T, int Support>
struct Resample {
  static constexpr int64_t kPlanesPerThread = 4;

  Stencil stencil;
  bool adjoint;
  int64_t planes;
  const T* in;
  T* out;

  PSEPT_HOST_DEVICE int64_t count() const {
    return ceil_div(planes, kPlanesPerThread) * stencil.outputs();
  }

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const int64_t output = take(index, stencil.outputs());
    const auto taps = stencil.taps<T, Support>(output);
    const int64_t first = index * kPlanesPerThread;
    for (int64_t plane = first; plane < first + kPlanesPerThread && plane < planes; ++plane) {
      apply(taps, plane, output);
    }
  }

  PSEPT_HOST_DEVICE void apply(const Taps<T, Support>& taps, int64_t plane, int64_t output) const {
    const int64_t source = plane * stencil.sources();
    const int64_t element = plane * stencil.outputs() + output;
    if (adjoint) {
      taps.scatter(in[element], out + source, AtomicAdd{});
    } else {
      out[element] = taps.gather(in + source);
    }
  }
};

/// `Resample` to the polar grid with a disk for each plane. A thread for each sample.
template <class T, int Support>
struct ResampleAt : Resample<T, Support> {
  const double* disks; // (planes, 3)
  Slopes slopes;

  PSEPT_HOST_DEVICE int64_t count() const {
    return this->planes * this->stencil.outputs();
  }

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    Stencil own = this->stencil;
    Geometry& g = own.geometry;
    const int64_t output = take(index, g.samples());
    const int64_t plane = index;
    g.row = disks[3 * plane];
    g.col = disks[3 * plane + 1];
    g.radius = disks[3 * plane + 2];
    this->apply(
        own.of_sample<T, Support>(output / g.n_angular, output % g.n_angular, slopes), plane,
        output);
  }
};

/// What the four kernels of the fused analysis share. Between the two of each direction lie the
/// harmonics of each ring, as `columns()` real numbers.
template <class T>
struct Fused {
  static constexpr int64_t kArcLength = 256;

  Stencil stencil;
  Orders orders;
  int64_t planes;
  const T* angular; // (Nt, columns)
  const T* radial; // (n_max + 1, Nr)
  const T* in;
  T* out;

  PSEPT_HOST_DEVICE int64_t columns() const {
    return 2 * (orders.m_max + 1);
  }

  /// Rings are cut into arcs, so that one large image still gives the device enough threads.
  PSEPT_HOST_DEVICE int64_t arcs() const {
    return ceil_div(stencil.geometry.n_angular, kArcLength);
  }
};

/// Images to (planes, Nr, arcs, columns). A thread samples one arc and sums some of its harmonics.
template <class T, int Support>
struct PixelsToHarmonics : Fused<T> {
  static constexpr int64_t kColumnsPerThread = 24;

  PSEPT_HOST_DEVICE int64_t count() const {
    return this->planes * passes() * this->arcs() * this->stencil.geometry.n_radial;
  }

  PSEPT_HOST_DEVICE int64_t passes() const {
    return ceil_div(this->columns(), kColumnsPerThread);
  }

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    // The threads of a warp walk neighbouring rings in step, and read the same table entries.
    const Geometry& g = this->stencil.geometry;
    const int64_t ring = take(index, g.n_radial);
    const int64_t arc = take(index, this->arcs());
    const int64_t first = take(index, passes()) * kColumnsPerThread;
    const int64_t plane = index;
    const int64_t columns = this->columns();

    T sums[kColumnsPerThread] = {};
    for (int64_t j = arc * this->kArcLength; j < (arc + 1) * this->kArcLength && j < g.n_angular;
         ++j) {
      const T sample = this->stencil.template of_sample<T, Support>(ring, j).gather(
          this->in + plane * g.pixels());
      for (int64_t c = 0; c < kColumnsPerThread; ++c) {
        if (first + c < columns) {
          sums[c] += sample * this->angular[j * columns + first + c];
        }
      }
    }
    T* harmonics = this->out + ((plane * g.n_radial + ring) * this->arcs() + arc) * columns;
    for (int64_t c = 0; c < kColumnsPerThread; ++c) {
      if (first + c < columns) {
        harmonics[first + c] = sums[c];
      }
    }
  }
};

/// (planes, Nr, arcs, columns) to (planes, coefficients, 2).
template <class T>
struct HarmonicsToCoefficients : Fused<T> {
  PSEPT_HOST_DEVICE int64_t count() const {
    return this->planes * (this->orders.n_max + 1) * this->columns();
  }

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const Orders& orders = this->orders;
    const int64_t column = take(index, this->columns());
    const int64_t n = take(index, orders.n_max + 1);
    const int64_t plane = index;
    if (column >= 2 * orders.row_length(n)) {
      return;
    }
    const int64_t rings = this->stencil.geometry.n_radial;
    T sum = 0;
    for (int64_t ring = 0; ring < rings; ++ring) {
      T harmonic = 0;
      for (int64_t arc = 0; arc < this->arcs(); ++arc) {
        harmonic +=
            this->in[((plane * rings + ring) * this->arcs() + arc) * this->columns() + column];
      }
      sum += this->radial[n * rings + ring] * harmonic;
    }
    this->out[2 * (plane * orders.count() + orders.row_start(n)) + column] = sum;
  }
};

/// (planes, coefficients, 2) to (planes, Nr, columns).
template <class T>
struct CoefficientsToHarmonics : Fused<T> {
  PSEPT_HOST_DEVICE int64_t count() const {
    return this->planes * this->stencil.geometry.n_radial * this->columns();
  }

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const Orders& orders = this->orders;
    const int64_t rings = this->stencil.geometry.n_radial;
    T& harmonic = this->out[index];
    const int64_t column = take(index, this->columns());
    const int64_t ring = take(index, rings);
    const int64_t plane = index;
    T sum = 0;
    for (int64_t n = 0; n <= orders.n_max && column < 2 * orders.row_length(n); ++n) {
      sum += this->radial[n * rings + ring] *
          this->in[2 * (plane * orders.count() + orders.row_start(n)) + column];
    }
    harmonic = sum;
  }
};

/// (planes, Nr, columns) to images, to which it adds. A thread for each sample.
template <class T, int Support>
struct HarmonicsToPixels : Fused<T> {
  PSEPT_HOST_DEVICE int64_t count() const {
    return this->planes * this->stencil.geometry.samples();
  }

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    // Rings change fastest, so that the threads of a warp seldom add to the same pixel.
    const Geometry& g = this->stencil.geometry;
    const int64_t ring = take(index, g.n_radial);
    const int64_t angle = take(index, g.n_angular);
    const int64_t plane = index;
    const int64_t columns = this->columns();
    T sample = 0;
    for (int64_t c = 0; c < columns; ++c) {
      sample +=
          this->in[(plane * g.n_radial + ring) * columns + c] * this->angular[angle * columns + c];
    }
    this->stencil.template of_sample<T, Support>(ring, angle)
        .scatter(sample, this->out + plane * g.pixels(), AtomicAdd{});
  }
};

} // namespace psept::cuda
