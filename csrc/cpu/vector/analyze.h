// From pixels to coefficients, and back by the adjoint. The polar image never exists: a run is
// sampled from the tile and at once reduced to its ring's harmonics.
//
//     pixels -> tile -> run -> harmonics of each ring -> coefficients
//
// See Note [Four mirror copies] and Note [Blocks, runs and slices].
#pragma once

#include "cpu/vector/prefetch.h"
#include "cpu/vector/product.h"

namespace psept::cpu {
namespace {

/// Offsets into the scratch memory, in scalars, for a group of up to `images`.
struct ScratchMap {
  template <class T>
  ScratchMap(const Tiling<T>& plan, int64_t images)
      : tile(take(images * kCopies * plan.max_window)),
        run(take(images * 4 * kMaxRunLength)),
        harmonics(take(images * 4 * plan.quads * plan.geometry.n_radial)),
        coeffs(take(images * 4 * plan.quads * (plan.orders.n_max + 1))),
        stage(take(images * kCopies * plan.max_window)),
        lines(take(images * kCopies * plan.max_window / 2)) {}

  int64_t take(int64_t count) {
    return std::exchange(total, total + 16 * ceil_div<int64_t>(count, 16));
  }

  int64_t total = 0;
  int64_t tile;
  int64_t run; // (samples, images, 4)
  int64_t harmonics; // (rings, quads, images, 4)
  int64_t coeffs; // (n, quads, images, 4)
  int64_t stage;
  int64_t lines; // To prefetch. They take the rest.
};

template <class Layout>
class Pass {
  using L = typename Layout::Lanes;
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kCols = Layout::kCols;
  static constexpr int64_t kImages = kCols * L::kQuads;
  static constexpr int64_t kQuadStride = 4 * kImages;
  static constexpr int kLinesPerSample = (kCols + 1) / 2;
  // Three quarters of the registers can hold sums. Only the layout for large batches gets more rows
  // than a product has, since each row count is compiled apart.
  static constexpr int kFusedRows =
      std::min<int>(kRegisters * 3 / 4 / kCols, kCols == 2 ? 12 : kProductRows);
  static constexpr int64_t kWeights = Layout::Interpolate::kWeights;

 public:
  Pass(const Tiling<T>& plan, const Slice& slice, int64_t count, std::byte* scratch)
      : plan_(plan),
        slice_(slice),
        count_(count),
        row_(plan.quads * kQuadStride),
        rings_(plan.geometry.n_radial - slice.first_ring) {
    const ScratchMap map(plan, kImages);
    T* base = reinterpret_cast<T*>(scratch);
    tile_ = base + map.tile;
    run_ = base + map.run;
    harmonics_ = base + map.harmonics;
    coeffs_ = base + map.coeffs;
    stage_ = base + map.stage;
    lines_ = reinterpret_cast<Line*>(base + map.lines);
    lines_end_ = reinterpret_cast<Line*>(base + map.total);
  }

  void operator()(const Group<T>& group, T* out) const {
    std::fill_n(harmonics(slice_.first_ring), rings_ * row_, T(0));
    for (const Block& block : slice_.blocks) {
      fill_tile<Layout>(plan_.geometry, block, group, stage_, tile_);
      sample_runs(block, list_next_lines(block, group));
    }
    const Orders& orders = plan_.orders;
    const int64_t n_radial = plan_.geometry.n_radial;
    for (int64_t n = 0; n <= orders.n_max; n += kProductRows) {
      multiply_by_scalars<L, T>(
          {radial() + n * n_radial, n_radial, 1, harmonics(slice_.first_ring), row_,
           coeffs_ + n * row_, row_, rings_},
          std::min<int64_t>(kProductRows, orders.n_max + 1 - n),
          ceil_div<int64_t>(orders.row_length(n), 2) * kCols);
    }
    exchange_coefficients(out);
  }

  void operator()(const T* in, T* images) const {
    const int64_t orders = plan_.orders.n_max + 1;
    std::fill_n(coeffs_, orders * row_, T(0));
    exchange_coefficients(in);
    multiply_by_scalars<L, T>(
        {radial(), 1, plan_.geometry.n_radial, coeffs_, row_, harmonics(slice_.first_ring), row_,
         orders},
        rings_, plan_.quads * kCols);
    for (const Block& block : slice_.blocks) {
      std::fill_n(tile_, kImages * staged_pixels(block), T(0));
      spread_runs(block);
      drain_tile<Layout>(plan_.geometry, block, tile_, stage_, images, count_);
    }
  }

 private:
  T* harmonics(int64_t ring) const {
    return harmonics_ + ring * row_;
  }

  const T* radial() const {
    return plan_.radial.data() + slice_.first_ring;
  }

  const T* angular(const Run& run) const {
    return plan_.angular.data() + run.first_angle * plan_.quads * 4;
  }

  /// The vectors of a sample that hold any image.
  int64_t used_cols() const {
    return kCols <= 2 ? kCols : ceil_div<int64_t>(count_, L::kQuads);
  }

  std::span<const Line> list_next_lines(const Block& block, const Group<T>& group) const {
    const bool ends_slice = &block == &slice_.blocks.back();
    const bool ends_group = ends_slice && &slice_ == &plan_.slices.back();
    const Slice& next_slice = ends_group ? plan_.slices.front() : *(&slice_ + int{ends_slice});
    const Block& next = ends_slice ? next_slice.blocks.front() : *(&block + 1);
    return {
        lines_,
        list_lines(plan_.geometry, next, ends_group ? *group.next : group, lines_, lines_end_)};
  }

  /// Interpolation waits for loads and the angular product for multipliers, so the first `Rows`
  /// quads of harmonics are summed in the same loop. The others come from the stored run.
  template <int Rows = kFusedRows>
  void sample_runs(const Block& block, std::span<const Line> upcoming) const {
    if constexpr (Rows > 1) {
      if (plan_.quads < Rows) {
        return sample_runs<(Rows > kProductRows ? Rows - 1 : Rows / 2)>(block, upcoming);
      }
    }
    constexpr bool kTakesAll = Rows >= kProductRows && Rows < kFusedRows;
    const int64_t quads = kTakesAll ? Rows : plan_.quads;
    const Line* line = upcoming.data();
    const Line* const last_line = line + upcoming.size();
    const int32_t* cells = plan_.cells.data() + block.first_tap;
    const T* weights = plan_.weights.data() + block.first_tap * kWeights;
    const int64_t pitch = block.width * Layout::Interpolate::kCell;
    const T* const tile = tile_;
    T* const samples = run_;
    for (const Run run : block.runs) {
      Sums<L, Rows, kCols> sums;
      const T* table = angular(run);
      for (int64_t i = 0; i < run.length; ++i, table += 4 * quads) {
        for (int k = 0; k < kLinesPerSample && line != last_line; ++k) {
          __builtin_prefetch(*line++, /*rw=*/0, /*locality=*/2);
        }
        Vector sample[kCols];
        Layout::sample(tile, pitch, cells, weights, sample);
        cells += Layout::kTapsPerSample;
        weights += Layout::kTapsPerSample * kWeights;
        sums.template add<Entry::quad>(table, 4, sample);
        if (quads > Rows) {
          L::store_all(samples + i * kQuadStride, sample);
        }
      }
      sums.template write<Result::add>(harmonics(run.ring), kQuadStride);
      if (quads > Rows) {
        const Product<T> rest{angular(run),        4,           4 * quads, samples, kQuadStride,
                              harmonics(run.ring), kQuadStride, run.length};
        if constexpr (kCols <= 2) {
          multiply_columns<L, Entry::quad, Result::add, kCols, std::min(Rows, kProductRows)>(
              rest, Rows, quads, 0);
        } else {
          multiply<L, Entry::quad, Result::add>(rest, Rows, quads, used_cols());
        }
      }
    }
  }

  void spread_runs(const Block& block) const {
    const int32_t* cells = plan_.cells.data() + block.first_tap;
    const T* weights = plan_.weights.data() + block.first_tap * kWeights;
    const int64_t pitch = block.width * Layout::Interpolate::kCell;
    T* const tile = tile_;
    T* const samples = run_;
    std::fill_n(samples, kMaxRunLength * kQuadStride, T(0)); // For the columns not in use.
    for (const Run run : block.runs) {
      multiply<L, Entry::quad, Result::store, T>(
          {angular(run), 4 * plan_.quads, 4, harmonics(run.ring), kQuadStride, samples, kQuadStride,
           plan_.quads},
          0, run.length, used_cols());
      for (int64_t i = 0; i < run.length; ++i) {
        Vector sample[kCols];
        L::load_all(samples + i * kQuadStride, sample);
        Layout::spread(sample, cells, weights, tile, pitch);
        cells += Layout::kTapsPerSample;
        weights += Layout::kTapsPerSample * kWeights;
      }
    }
  }

  template <int Count>
  PSEPT_INLINE static void exchange(T* lanes, T* out) {
    std::memcpy(out, lanes, Count * sizeof(T));
  }

  template <int Count>
  PSEPT_INLINE static void exchange(T* lanes, const T* in) {
    std::memcpy(lanes, in, Count * sizeof(T));
  }

  /// Copies the coefficients out of their lanes, or into them if `pairs` is const.
  template <class Pair>
  void exchange_coefficients(Pair* pairs) const {
    const Orders orders = plan_.orders;
    const int64_t image_stride = 2 * orders.count();
    const int64_t count = count_;
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      const int64_t length = orders.row_length(n);
      for (int64_t m = 0; m < length; m += 2) {
        T* lanes = coeffs_ + n * row_ + m / 2 * kQuadStride;
        Pair* pair = pairs + 2 * (orders.row_start(n) + m);
        for (int64_t i = 0; i < count; ++i, lanes += 4, pair += image_stride) {
          m + 1 < length ? exchange<4>(lanes, pair) : exchange<2>(lanes, pair);
        }
      }
    }
  }

  const Tiling<T>& plan_;
  const Slice& slice_;
  int64_t count_;
  int64_t row_; // The scalars of one ring's harmonics, or of one n's coefficients.
  int64_t rings_;
  T* tile_;
  T* run_;
  T* harmonics_;
  T* coeffs_;
  T* stage_;
  Line* lines_;
  Line* lines_end_;
};

template <class T>
int64_t group_size(const Tiling<T>& plan) {
  return (plan.folds_pixels ? 2 : 4) * Widest<T>::kQuads;
}

template <class T>
int64_t scratch_bytes(const Tiling<T>& plan) {
  return ScratchMap(plan, group_size(plan)).total * int64_t{sizeof(T)};
}

/// Runs the narrowest layout that holds `count` images.
template <int Support, class T, class In>
void run_layout(
    const Tiling<T>& plan,
    const Slice& slice,
    int64_t count,
    std::byte* scratch,
    const In& in,
    T* out) {
  using Wide = Widest<T>;
  using Quad = typename Wide::Quad;
  if (!plan.folds_pixels) {
    count <= 4 ? Pass<FoldedSamples<Quad, Support>>(plan, slice, count, scratch)(in, out)
               : Pass<FoldedSamples<Wide, Support>>(plan, slice, count, scratch)(in, out);
  } else if (count == 1) {
    Pass<FoldedPixels<Quad, 1, Support>>(plan, slice, count, scratch)(in, out);
  } else if (count <= Wide::kQuads) {
    Pass<FoldedPixels<Wide, 1, Support>>(plan, slice, count, scratch)(in, out);
  } else {
    Pass<FoldedPixels<Wide, 2, Support>>(plan, slice, count, scratch)(in, out);
  }
}

template <class T, class In>
void run_pass(
    const Tiling<T>& plan,
    const Slice& slice,
    int64_t count,
    std::byte* scratch,
    const In& in,
    T* out) {
  plan.geometry.interpolation == Interpolation::bilinear
      ? run_layout<2>(plan, slice, count, scratch, in, out)
      : run_layout<4>(plan, slice, count, scratch, in, out);
}

template <class T>
void analyze_slice(
    const Tiling<T>& plan,
    const Slice& slice,
    const Group<T>& group,
    T* coeffs,
    std::byte* scratch) {
  run_pass(plan, slice, group.count, scratch, group, coeffs);
}

template <class T>
void analyze_slice_adjoint(
    const Tiling<T>& plan,
    const Slice& slice,
    const T* coeffs,
    int64_t count,
    T* images,
    std::byte* scratch) {
  run_pass(plan, slice, count, scratch, coeffs, images);
}

} // namespace
} // namespace psept::cpu
