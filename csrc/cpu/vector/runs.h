// Between a tile and the harmonics of the rings that cross it: the fused kernel's inner loops.
#pragma once

#include "cpu/vector/prefetch.h"
#include "cpu/vector/product.h"

namespace psept::cpu {
namespace {

template <class Layout>
struct RunWalk {
  using L = typename Layout::Lanes;
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kCols = Layout::kCols;
  static constexpr int64_t kQuadStride = kCols * L::kSize;
  static constexpr int64_t kCells = Layout::kTapsPerSample;
  static constexpr int64_t kWeights = kCells * Layout::Interpolate::kWeights;
  static constexpr int64_t kWeightsAhead = 256;
  static constexpr int64_t kLinesPerSample = (kCols + 1) / 2;
  static_assert(kLinesPerSample * kMaxRunLength <= Prefetcher::kPadding);
  // Three quarters of the registers can hold sums. Only the layout for large batches gets more rows
  // than a product has, since each row count is compiled apart.
  static constexpr int kFusedRows =
      std::min<int>(kRegisters * 3 / 4 / kCols, kCols == 2 ? 12 : kProductRows);

  /// Adds the runs to their rings' harmonics, and returns what is left to prefetch.
  template <int Rows = kFusedRows>
  Prefetcher sample(const Runs& runs, Prefetcher upcoming) const {
    if constexpr (Rows > 1) {
      if (plan.quads < Rows) {
        return sample<(Rows > kProductRows ? Rows - 1 : Rows / 2)>(runs, upcoming);
      }
    }
    if constexpr (Rows < kProductRows) {
      return sample_and_sum<Rows, true>(runs, upcoming);
    } else if constexpr (Rows < kFusedRows) {
      return sample_and_sum<Rows, false>(runs, upcoming);
    } else {
      return plan.quads > Rows ? sample_and_sum<Rows, true>(runs, upcoming)
                               : sample_and_sum<Rows, false>(runs, upcoming);
    }
  }

  /// Interpolation waits for loads and the angular product for multipliers, so the first `Rows`
  /// quads of harmonics are summed in the same loop. Any others come from the stored run.
  template <int Rows, bool HasMore>
  [[gnu::noinline]] Prefetcher sample_and_sum(const Runs& runs, Prefetcher upcoming) const {
    const int64_t quads = HasMore ? plan.quads : Rows;
    const int32_t* cells = runs.cells.data();
    const T* weights = plan.weights.data() + runs.first_weight;
    const RunWalk walk = *this; // A copy, which the stores below cannot be thought to change.
    for (const Run run : runs.list) {
      Sums<L, Rows, kCols> sums;
      const T* table = angular(run);
      const Line* lines = upcoming.take(run.length * kLinesPerSample);
      for (int64_t i = 0; i < run.length; ++i, table += 4 * quads) {
        for (int64_t line = 0; line < kLinesPerSample; ++line) {
          prefetch(*lines++);
        }
        if constexpr (kWeights > 0) { // Busy with the lines above, the hardware falls behind.
          __builtin_prefetch(weights + kWeightsAhead);
        }
        Vector value[kCols];
        Layout::sample(walk.tile, walk.pitch(), cells, weights, value);
        cells += kCells;
        weights += kWeights;
        sums.template add<Entry::quad>(table, 4, value);
        if constexpr (HasMore) {
          L::store_all(walk.samples + i * kQuadStride, value);
        }
      }
      sums.template write<Result::add>(ring(run), kQuadStride);
      if constexpr (HasMore) {
        const Product<T> rest{angular(run), 4,         4 * quads,   samples,
                              kQuadStride,  ring(run), kQuadStride, run.length};
        if constexpr (kCols <= 2) {
          multiply_columns<L, Entry::quad, Result::add, kCols, std::min(Rows, kProductRows)>(
              rest, Rows, quads, 0);
        } else {
          multiply<L, Entry::quad, Result::add>(rest, Rows, quads, used_cols());
        }
      }
    }
    return upcoming;
  }

  /// The adjoint of `sample`, which adds to the tile.
  void spread(const Runs& runs) const {
    const int32_t* cells = runs.cells.data();
    const T* weights = plan.weights.data() + runs.first_weight;
    const RunWalk walk = *this;
    if (used_cols() < kCols) {
      std::fill_n(samples, kMaxRunLength * kQuadStride, T(0));
    }
    for (const Run run : runs.list) {
      multiply<L, Entry::quad, Result::store, T>(
          {angular(run), 4 * plan.quads, 4, ring(run), kQuadStride, samples, kQuadStride,
           plan.quads},
          0, run.length, used_cols());
      for (int64_t i = 0; i < run.length; ++i, cells += kCells, weights += kWeights) {
        Vector value[kCols];
        L::load_all(walk.samples + i * kQuadStride, value);
        Layout::spread(value, cells, weights, walk.tile, walk.pitch());
      }
    }
  }

  const T* angular(const Run& run) const {
    return plan.angular.data() + run.first_row * plan.quads * 4;
  }

  T* ring(const Run& run) const {
    return harmonics + run.ring * plan.ring_stride() * kQuadStride;
  }

  int64_t pitch() const {
    return width * Layout::Interpolate::kCell;
  }

  /// The vectors of a sample that hold any image.
  int64_t used_cols() const {
    return kCols <= 2 ? kCols : ceil_div<int64_t>(images, L::kQuads);
  }

  const Tiling<T>& plan;
  int64_t images;
  int64_t width; // Of the tile, in cells.
  T* tile;
  T* samples; // Room for one run.
  T* harmonics;
};

} // namespace
} // namespace psept::cpu
