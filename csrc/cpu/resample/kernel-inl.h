// One patch of cpu/resample/plan.h, forward and adjoint.
#pragma once

#include "cpu/simd/transpose-inl.h"

namespace psept::cpu {
namespace {

/// Cells with a plane in each lane.
template <class T>
struct CellsOfMany : Widest<T> {
  PSEPT_INLINE static void fill(
      const T* from, int64_t stride, int64_t planes, int64_t count, T* cells) {
    planes_to_cells(from, stride, planes, count, cells);
  }

  template <Result R>
  PSEPT_INLINE static void drain(
      const T* cells, int64_t count, T* to, int64_t stride, int64_t planes) {
    cells_to_planes<R>(cells, count, to, stride, planes);
  }
};

/// Cells of a single plane, which is not worth transposing.
template <class T>
struct CellsOfOne {
  using Vector = T;
  static constexpr int64_t kSize = 1;

  PSEPT_INLINE static T load(const T* from) {
    return *from;
  }

  PSEPT_INLINE static void store(T* to, T value) {
    *to = value;
  }

  PSEPT_INLINE static void fill(
      const T* from, int64_t /*stride*/, int64_t /*planes*/, int64_t count, T* cells) {
    std::memcpy(cells, from, count * sizeof(T));
  }

  template <Result R>
  PSEPT_INLINE static void drain(
      const T* cells, int64_t count, T* to, int64_t /*stride*/, int64_t /*planes*/) {
    for (int64_t i = 0; i < count; ++i) {
      to[i] = R == Result::add ? to[i] + cells[i] : cells[i];
    }
  }
};

/// Outputs go through a buffer of this many cells.
constexpr int64_t kOutputCells = 64;

template <class Cells, int Taps, class T>
void gather_patch(const ResampleJob<T>& job, T* cells) {
  const Patch<T>& patch = *job.patch;
  Cells::store(cells, typename Cells::Vector{});
  T* next = cells + Cells::kSize;
  for (const auto [first, length] : patch.sources) {
    Cells::fill(job.in + first, job.stencil->sources(), job.planes, length, next);
    next += length * Cells::kSize;
  }
  const uint32_t* cell = patch.cells.data();
  const T* weight = patch.weights.data();
  alignas(64) T buffer[kOutputCells * Cells::kSize];
  for (const Interval& outputs : patch.outputs) {
    for (int64_t first = outputs.first; first < outputs.end(); first += kOutputCells) {
      const int64_t count = std::min(kOutputCells, outputs.end() - first);
      for (int64_t i = 0; i < count; ++i, cell += Taps, weight += Taps) {
        typename Cells::Vector sum = weight[0] * Cells::load(cells + cell[0] * Cells::kSize);
        PSEPT_UNROLL
        for (int tap = 1; tap < Taps; ++tap) {
          sum += weight[tap] * Cells::load(cells + cell[tap] * Cells::kSize);
        }
        Cells::store(buffer + i * Cells::kSize, sum);
      }
      Cells::template drain<Result::store>(
          buffer, count, job.out + first, job.stencil->outputs(), job.planes);
    }
  }
}

template <class Cells, int Taps, class T>
void scatter_patch(const ResampleJob<T>& job, T* cells) {
  const Patch<T>& patch = *job.patch;
  std::memset(cells, 0, patch.cell_count * Cells::kSize * sizeof(T));
  const uint32_t* cell = patch.cells.data();
  const T* weight = patch.weights.data();
  alignas(64) T buffer[kOutputCells * Cells::kSize];
  for (const Interval& outputs : patch.outputs) {
    for (int64_t first = outputs.first; first < outputs.end(); first += kOutputCells) {
      const int64_t count = std::min(kOutputCells, outputs.end() - first);
      Cells::fill(job.in + first, job.stencil->outputs(), job.planes, count, buffer);
      for (int64_t i = 0; i < count; ++i, cell += Taps, weight += Taps) {
        const auto value = Cells::load(buffer + i * Cells::kSize);
        PSEPT_UNROLL
        for (int tap = 0; tap < Taps; ++tap) {
          T* const sum = cells + cell[tap] * Cells::kSize;
          Cells::store(sum, Cells::load(sum) + weight[tap] * value);
        }
      }
    }
  }
  const T* next = cells + Cells::kSize;
  for (const auto [first, length] : patch.sources) {
    Cells::template drain<Result::add>(
        next, length, job.out + first, job.stencil->sources(), job.planes);
    next += length * Cells::kSize;
  }
}

template <class Cells, class T>
void resample_with(const ResampleJob<T>& job, Scratch& scratch) {
  T* const cells = scratch.reserve<T>(job.patch->cell_count * Cells::kSize);
  const bool is_bilinear = job.stencil->geometry.interpolation == Interpolation::bilinear;
  if (job.direction == Direction::forward) {
    is_bilinear ? gather_patch<Cells, 4>(job, cells) : gather_patch<Cells, 16>(job, cells);
  } else {
    is_bilinear ? scatter_patch<Cells, 4>(job, cells) : scatter_patch<Cells, 16>(job, cells);
  }
}

template <class T>
void resample_patch(const ResampleJob<T>& job, Scratch& scratch) {
  job.planes == 1 ? resample_with<CellsOfOne<T>>(job, scratch)
                  : resample_with<CellsOfMany<T>>(job, scratch);
}

} // namespace
} // namespace psept::cpu
