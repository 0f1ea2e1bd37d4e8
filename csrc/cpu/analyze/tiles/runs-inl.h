// Between a tile and the harmonics of the rings that cross it: the fused kernel's inner loops.
#pragma once

#include "cpu/analyze/tiles/layouts-inl.h"
#include "cpu/analyze/tiles/workspace-inl.h"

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
  static_assert(kLinesPerSample * kMaxRunLength <= LineList::kPadding);
  // Three quarters of the registers can hold accumulators. Each number of rows is compiled apart,
  // so only the layout for large batches gets more than a plain product has.
  static constexpr int kFusedRows =
      std::min<int>(kRegisters * 3 / 4 / kCols, kCols == 2 ? 12 : kProductRows);

  RunWalk(const TileWorkspace<L, kCols>& work, const Block& block, const std::vector<T>& angular)
      : plan(work.plan),
        table(angular.data()),
        images(work.images),
        width(block.width),
        tile(work.tile),
        samples(work.samples),
        harmonics(work.harmonics) {}

  /// Adds the runs to their rings' harmonics, and returns what is left to prefetch.
  template <int Rows = kFusedRows>
  LineList sample(const Runs<T>& runs, LineList upcoming) const {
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

  /// Interpolation is bound by loads and the angular product by multiply-adds, so the first `Rows`
  /// quads of harmonics are summed in the same loop. Any others come from the stored run.
  template <int Rows, bool HasMore>
  [[gnu::noinline]] LineList sample_and_sum(const Runs<T>& runs, LineList upcoming) const {
    const int64_t quads = HasMore ? plan.quads : Rows;
    const int32_t* cells = runs.cells.data();
    const T* weights = runs.weights.data();
    const RunWalk walk = *this; // A local copy, which the stores below cannot alias.
    for (const Run run : runs.list) {
      Sums<L, Rows, kCols> sums;
      const T* entries = angular(run);
      const Line* lines = upcoming.take(run.length * kLinesPerSample);
      for (int64_t i = 0; i < run.length; ++i, entries += 4 * quads) {
        for (int64_t line = 0; line < kLinesPerSample; ++line) {
          prefetch(*lines++);
        }
        if constexpr (kWeights > 0) {
          // The hardware's own prefetcher falls behind while the lines above are in flight.
          __builtin_prefetch(weights + kWeightsAhead);
        }
        Vector value[kCols];
        Layout::sample(walk.tile, walk.pitch(), cells, weights, value);
        cells += kCells;
        weights += kWeights;
        sums.template add<Entry::quad>(entries, 4, value);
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
  void spread(const Runs<T>& runs) const {
    const int32_t* cells = runs.cells.data();
    const T* weights = runs.weights.data();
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
    return table + run.first_row * plan.quads * 4;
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

  const RunPlan<T>& plan;
  const T* table; // The angular one.
  int64_t images;
  int64_t width; // Of the tile, in cells.
  T* tile;
  T* samples; // Room for one run.
  T* harmonics;
};

} // namespace
} // namespace psept::cpu
