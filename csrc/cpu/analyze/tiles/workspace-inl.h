// The scratch memory of tiles and twins, and their radial stage: between the harmonics of the
// rings and the coefficients.
#pragma once

#include "cpu/analyze/folded_product-inl.h"
#include "cpu/analyze/tiles/lines-inl.h"
#include "cpu/simd/scratch-inl.h"

namespace psept::cpu {
namespace {

/// The offsets of the parts, for a group of up to `images`.
struct TileScratchMap : ScratchParts {
  template <class T>
  TileScratchMap(const RunPlan<T>& plan, int64_t images)
      : ScratchParts(),
        tile(take(images * kCopies * plan.max_window)),
        samples(take(2 * images * 4 * kMaxRunLength)),
        harmonics(take(images * 4 * plan.ring_stride() * plan.geometry.n_radial)),
        coeffs(take(images * 4 * plan.ring_stride() * (plan.orders.n_max + 1))),
        stage(take(images * kCopies * plan.max_window)),
        lines(take(images * kCopies * plan.max_window / 2 + 2 * LineList::kPadding)) {}

  int64_t tile;
  int64_t samples; // (samples of a run, images, 4), and as much again for their twins
  int64_t harmonics; // (rings, quads, images, 4)
  int64_t coeffs; // (n, quads, images, 4)
  int64_t stage;
  int64_t lines; // The list of cache lines to prefetch, which reaches to the end.
};

/// For `images` images, of which each quad of `Cols` vectors holds one.
template <class L, int Cols>
struct TileWorkspace {
  using T = typename L::Scalar;
  static constexpr int64_t kImages = int64_t{Cols} * L::kQuads;
  static constexpr int64_t kQuadStride = 4 * kImages;

  TileWorkspace(const RunPlan<T>& plan, int64_t images, std::byte* scratch)
      : plan(plan), images(images), row(plan.ring_stride() * kQuadStride) {
    const TileScratchMap map(plan, kImages);
    T* base = reinterpret_cast<T*>(scratch);
    tile = base + map.tile;
    samples = base + map.samples;
    harmonics = base + map.harmonics;
    coeffs = base + map.coeffs;
    stage = base + map.stage;
    lines = {reinterpret_cast<Line*>(base + map.lines), reinterpret_cast<Line*>(base + map.total)};
  }

  T* ring(int64_t index) const {
    return harmonics + index * row;
  }

  void clear_tile(const Block& block) const {
    std::fill_n(tile, kImages * staged_pixels(block), T(0));
  }

  void clear_rings(int64_t first, int64_t end) const {
    std::fill(ring(first), ring(end), T(0));
  }

  /// The radial stage over all rings. For the quad that starts at m, it computes the first
  /// `count_orders(m)` orders n.
  template <class CountOrders>
  void sum_all_rings(CountOrders count_orders) const {
    const int64_t vectors = plan.quads * Cols;
    for (int64_t v = 0; v < vectors; v += 2) {
      const auto sum = v + 1 < vectors ? sum_rings<L, 2, T> : sum_rings<L, 1, T>;
      sum(plan.cosines, harmonics + v * L::kSize, row, coeffs + v * L::kSize, row,
          count_orders(v / Cols * 2));
    }
  }

  /// The radial stage over the rings from `first` on, which cannot be folded about the middle one.
  void sum_outer_rings(int64_t first) const {
    const Orders& orders = plan.orders;
    const int64_t n_radial = plan.geometry.n_radial;
    for (int64_t n = 0; n <= orders.n_max; n += kProductRows) {
      multiply_by_scalars<L, T>(
          {plan.cosines.all.data() + n * n_radial + first, n_radial, 1, ring(first), row,
           coeffs + n * row, row, n_radial - first},
          std::min<int64_t>(kProductRows, orders.n_max + 1 - n),
          ceil_div<int64_t>(orders.row_length(n), 2) * Cols);
    }
  }

  /// The adjoint of the radial stage, for the rings from `first` on.
  void spread_over_rings(int64_t first) const {
    const int64_t n_radial = plan.geometry.n_radial;
    multiply_by_scalars<L, T>(
        {plan.cosines.all.data() + first, 1, n_radial, coeffs, row, ring(first), row,
         plan.orders.n_max + 1},
        n_radial - first, plan.quads * Cols);
  }

  void write_coefficients(T* out) const {
    exchange_coefficients(out);
  }

  void read_coefficients(const T* in) const {
    std::fill_n(coeffs, (plan.orders.n_max + 1) * row, T(0));
    exchange_coefficients(in);
  }

  template <int Count, class Real>
  PSEPT_INLINE static void exchange(T* lanes, Real* pairs, int64_t image_stride, int64_t count) {
    PSEPT_UNROLL
    for (int64_t i = 0; i < kImages; ++i, lanes += 4, pairs += image_stride) {
      if constexpr (std::is_const_v<Real>) {
        std::memcpy(lanes, pairs, Count * sizeof(T));
      } else {
        std::memcpy(pairs, lanes, Count * sizeof(T));
      }
      if (i + 1 == count) {
        break;
      }
    }
  }

  /// Copies the coefficients out of their lanes, or into them if `pairs` is const.
  template <class Real>
  void exchange_coefficients(Real* pairs) const {
    const Orders orders = plan.orders;
    const int64_t image_stride = 2 * orders.count();
    const int64_t count = images;
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      T* lanes = coeffs + n * row;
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

  const RunPlan<T>& plan;
  int64_t images;
  int64_t row; // The scalars of one ring's harmonics, or of one n's coefficients.
  T* tile;
  T* samples;
  T* harmonics;
  T* coeffs;
  T* stage;
  std::span<Line> lines;
};

} // namespace
} // namespace psept::cpu
