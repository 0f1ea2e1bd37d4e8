// From pixels to coefficients, and back by the adjoint. The polar image never exists: a run is
// sampled from the tile and at once reduced to its ring's harmonics.
//
//     pixels -> tile -> run -> harmonics of each ring -> coefficients
//
// See Note [Four mirror copies] and Note [Blocks, runs and slices].
#pragma once

#include "cpu/vector/paired.h"
#include "cpu/vector/scratch.h"
#include "cpu/vector/twins.h"

namespace psept::cpu {
namespace {

/// For a group of up to `images`.
struct ScratchMap : ScratchParts {
  template <class T>
  ScratchMap(const Tiling<T>& plan, int64_t images)
      : ScratchParts(),
        tile(take(images * kCopies * plan.max_window)),
        run(take(2 * images * 4 * kMaxRunLength)),
        harmonics(take(images * 4 * plan.ring_stride() * plan.geometry.n_radial)),
        coeffs(take(images * 4 * plan.ring_stride() * (plan.orders.n_max + 1))),
        stage(take(images * kCopies * plan.max_window)),
        lines(take(images * kCopies * plan.max_window / 2 + 2 * Prefetcher::kPadding)) {}

  int64_t tile;
  int64_t run; // (samples, images, 4), and as much again for twins
  int64_t harmonics; // (rings, quads, images, 4)
  int64_t coeffs; // (n, quads, images, 4)
  int64_t stage;
  int64_t lines; // To prefetch. They take the rest.
};

template <class Layout>
class Pass {
  using L = typename Layout::Lanes;
  using T = typename L::Scalar;
  static constexpr int64_t kCols = Layout::kCols;
  static constexpr int64_t kImages = kCols * L::kQuads;
  static constexpr int64_t kQuadStride = 4 * kImages;
  static constexpr bool kFoldsPixels = requires { typename Layout::Merged; };

 public:
  Pass(const Tiling<T>& plan, const Slice& slice, int64_t count, std::byte* scratch)
      : plan_(plan),
        slice_(slice),
        count_(count),
        row_(plan.ring_stride() * kQuadStride),
        rings_(plan.geometry.n_radial - slice.first_ring) {
    const ScratchMap map(plan, kImages);
    T* base = reinterpret_cast<T*>(scratch);
    tile_ = base + map.tile;
    run_ = base + map.run;
    harmonics_ = base + map.harmonics;
    coeffs_ = base + map.coeffs;
    stage_ = base + map.stage;
    lines_ = {reinterpret_cast<Line*>(base + map.lines), reinterpret_cast<Line*>(base + map.total)};
  }

  void operator()(const Group<T>& group, T* out) const {
    const int64_t rings_without_twins = plan_.twins ? plan_.twins->first_ring : rings_;
    std::fill_n(harmonics(slice_.first_ring), rings_without_twins * row_, T(0));
    for (const Block& block : slice_.blocks) {
      Layout::fill(read_windows(plan_.geometry, block, group, stage_), block, tile_);
      sample(block, group);
    }
    slice_.first_ring == 0 ? sum_all_rings() : sum_outer_rings();
    untangle_twins();
    exchange_coefficients(out);
  }

  void operator()(const T* in, T* images) const {
    const int64_t orders = plan_.orders.n_max + 1;
    std::fill_n(coeffs_, orders * row_, T(0));
    exchange_coefficients(in);
    untangle_twins();
    multiply_by_scalars<L, T>(
        {radial(), 1, plan_.geometry.n_radial, coeffs_, row_, harmonics(slice_.first_ring), row_,
         orders},
        rings_, plan_.quads * kCols);
    for (const Block& block : slice_.blocks) {
      std::fill_n(tile_, kImages * staged_pixels(block), T(0));
      spread(block);
      add_to_windows(plan_.geometry, block, stage_, images, count_, [&](const Windows<T>& to) {
        Layout::drain(tile_, block, to);
      });
    }
  }

 private:
  void sample(const Block& block, const Group<T>& group) const {
    if constexpr (!kFoldsPixels) {
      walk<Layout>(block).sample(block.sampled, list_next_lines(block, group));
    } else if (!plan_.twins) {
      const Prefetcher rest =
          walk<typename Layout::Merged>(block).sample(block.merged, list_next_lines(block, group));
      walk<Layout>(block).sample(block.sampled, rest);
    } else {
      // A list of lines for the whole quadrant would push its tile out of the cache.
      walk<typename Layout::Merged>(block).sample(block.merged, end_list(lines_.data(), 0));
      const TwinWalk<Layout> twins{walk<Layout>(block), *plan_.twins};
      twins.sample(block.sampled, whole_images(plan_.geometry, block, *group.next));
    }
  }

  void spread(const Block& block) const {
    if constexpr (kFoldsPixels) {
      walk<typename Layout::Merged>(block).spread(block.merged);
      if (plan_.twins) {
        TwinWalk<Layout>{walk<Layout>(block), *plan_.twins}.spread(block.sampled);
        return;
      }
    }
    walk<Layout>(block).spread(block.sampled);
  }

  void sum_all_rings() const {
    const int64_t vectors = plan_.quads * kCols;
    for (int64_t v = 0; v < vectors; v += 2) {
      const int64_t m = v / kCols * 2;
      const bool serves_previous = plan_.twins && m > 0 && m % 4 == 0; // When it is untangled.
      const auto sum = v + 1 < vectors ? sum_rings<L, 2, T> : sum_rings<L, 1, T>;
      sum(plan_.cosines, harmonics_ + v * L::kSize, row_, coeffs_ + v * L::kSize, row_,
          plan_.orders.column_length(m - int64_t{serves_previous}));
    }
  }

  void untangle_twins() const {
    if (plan_.twins) {
      untangle<L, kCols>(plan_.orders, coeffs_, row_);
    }
  }

  /// These cannot be taken in pairs.
  void sum_outer_rings() const {
    const Orders& orders = plan_.orders;
    const int64_t n_radial = plan_.geometry.n_radial;
    for (int64_t n = 0; n <= orders.n_max; n += kProductRows) {
      multiply_by_scalars<L, T>(
          {radial() + n * n_radial, n_radial, 1, harmonics(slice_.first_ring), row_,
           coeffs_ + n * row_, row_, rings_},
          std::min<int64_t>(kProductRows, orders.n_max + 1 - n),
          ceil_div<int64_t>(orders.row_length(n), 2) * kCols);
    }
  }

  T* harmonics(int64_t ring) const {
    return harmonics_ + ring * row_;
  }

  const T* radial() const {
    return plan_.cosines.all.data() + slice_.first_ring;
  }

  template <class Taps>
  RunWalk<Taps> walk(const Block& block) const {
    return {plan_, count_, block.width, tile_, run_, harmonics_};
  }

  Prefetcher list_next_lines(const Block& block, const Group<T>& group) const {
    const bool ends_slice = &block == &slice_.blocks.back();
    const bool ends_group = ends_slice && &slice_ == &plan_.slices.back();
    const Slice& next_slice = ends_group ? plan_.slices.front() : *(&slice_ + int{ends_slice});
    const Block& next = ends_slice ? next_slice.blocks.front() : *(&block + 1);
    return list_lines(plan_.geometry, next, ends_group ? *group.next : group, lines_);
  }

  template <int Count, class Pair>
  PSEPT_INLINE static void exchange(T* lanes, Pair* pairs, int64_t image_stride, int64_t images) {
    PSEPT_UNROLL
    for (int64_t i = 0; i < kImages; ++i, lanes += 4, pairs += image_stride) {
      if constexpr (std::is_const_v<Pair>) {
        std::memcpy(lanes, pairs, Count * sizeof(T));
      } else {
        std::memcpy(pairs, lanes, Count * sizeof(T));
      }
      if (i + 1 == images) {
        break;
      }
    }
  }

  /// Copies the coefficients out of their lanes, or into them if `pairs` is const.
  template <class Pair>
  void exchange_coefficients(Pair* pairs) const {
    const Orders orders = plan_.orders;
    const int64_t image_stride = 2 * orders.count();
    const int64_t count = count_;
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      T* lanes = coeffs_ + n * row_;
      int64_t left = orders.row_length(n);
      for (; left >= 2; left -= 2, lanes += kQuadStride, pairs += 4) {
        exchange<4>(lanes, pairs, image_stride, count);
      }
      if (left == 1) {
        exchange<2>(lanes, pairs, image_stride, count);
        pairs += 2;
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
  std::span<Line> lines_;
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
