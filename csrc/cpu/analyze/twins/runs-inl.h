// The inner loops for samples that have twins. See Note [Twin samples].
#pragma once

#include "cpu/analyze/tiles/runs-inl.h"

namespace psept::cpu {
namespace {

template <class Layout>
struct TwinWalk {
  using L = typename Layout::Lanes;
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kCols = Layout::kCols;
  static constexpr int64_t kQuadStride = kCols * L::kSize;
  static constexpr int64_t kWeights = Layout::Interpolate::kWeights;
  static constexpr int64_t kLinesPerSample =
      ceil_div<int64_t>(2 * kQuadStride * sizeof(T), kLineBytes);
  // At least eight independent accumulators hide the latency of a multiply-add.
  static constexpr int kMaxRows = kCols == 1 ? 8 : kProductRows;

  /// Writes the tangled harmonics of the sampled rings.
  [[gnu::noinline]] void sample(std::span<const std::byte> next_images) const {
    const int32_t* cell = plan.sampled.cells.data();
    const int32_t* twin_cell = plan.twin_cells.data();
    const T* weights = plan.sampled.weights.data();
    const TwinWalk walk = *this; // A local copy, which the stores below cannot alias.
    const int64_t quads = plan.quads;
    Trickle upcoming(next_images, count_fetches());
    for (const Run run : plan.sampled.list) {
      // A ring is cleared just before its first run. Any earlier, and it would have left the cache.
      if (run.first_row == 0) {
        std::fill_n(own.ring(run), quads * kQuadStride, T(0));
      }
      const T* twiddles = plan.twiddles.data() + int64_t{4} * run.first_row;
      for (int64_t i = 0; i < run.length; ++i, ++cell, ++twin_cell, weights += kWeights) {
        for (int64_t line = 0; line < kLinesPerSample; ++line) {
          upcoming.fetch();
        }
        Vector u[kCols];
        Vector v[kCols];
        Layout::sample(walk.own.tile, walk.own.pitch(), cell, weights, u);
        Layout::sample(walk.own.tile, walk.own.pitch(), twin_cell, mirrored(weights).data(), v);
        butterfly(u, v, L::repeat_quad(twiddles + 4 * i));
        L::store_all(walk.samples(0) + i * kQuadStride, u);
        L::store_all(walk.samples(1) + i * kQuadStride, v);
      }
      for (int64_t parity = 0; parity < 2; ++parity) {
        const Product<T> product{
            .table = own.angular(run) + 4 * parity,
            .row_stride = 8,
            .depth_stride = 4 * quads,
            .in = samples(parity),
            .in_stride = kQuadStride,
            .out = own.ring(run) + parity * kQuadStride,
            .out_stride = 2 * kQuadStride,
            .depth = run.length};
        multiply_in_pieces<kMaxRows>(
            PlainProduct<L, Entry::quad, Result::add, kCols>{product, upcoming}, quads_of(parity));
      }
    }
  }

  /// The adjoint of `sample`, which adds to the tile.
  void spread() const {
    const int32_t* cell = plan.sampled.cells.data();
    const int32_t* twin_cell = plan.twin_cells.data();
    const T* weights = plan.sampled.weights.data();
    const TwinWalk walk = *this;
    for (const Run run : plan.sampled.list) {
      for (const int64_t parity : {0, 1}) {
        multiply<L, Entry::quad, Result::store, T>(
            {own.angular(run) + 4 * parity, 4 * plan.quads, 8, own.ring(run) + parity * kQuadStride,
             2 * kQuadStride, samples(parity), kQuadStride, quads_of(parity)},
            0, run.length, kCols);
      }
      const T* twiddles = plan.twiddles.data() + int64_t{4} * run.first_row;
      for (int64_t i = 0; i < run.length; ++i, ++cell, ++twin_cell, weights += kWeights) {
        Vector u[kCols];
        Vector v[kCols];
        L::load_all(walk.samples(0) + i * kQuadStride, u);
        L::load_all(walk.samples(1) + i * kQuadStride, v);
        butterfly(u, v, -L::repeat_quad(twiddles + 4 * i));
        Layout::spread(u, cell, weights, walk.own.tile, walk.own.pitch());
        Layout::spread(v, twin_cell, mirrored(weights).data(), walk.own.tile, walk.own.pitch());
      }
    }
  }

  /// The weights of a sample's twin, whose rows are the sample's columns. Both run backwards.
  PSEPT_INLINE static std::array<T, kWeights> mirrored(const T* w) {
    if constexpr (kWeights == 4) {
      return {w[3], w[1], w[2], w[0]};
    } else {
      return {w[7], w[6], w[5], w[4], w[3], w[2], w[1], w[0]};
    }
  }

  /// Turns u and v into p and q. With the twiddle negated, it is its own adjoint.
  PSEPT_INLINE static void butterfly(Vector (&u)[kCols], Vector (&v)[kCols], Vector twiddle) {
    PSEPT_UNROLL
    for (int c = 0; c < kCols; ++c) {
      const Vector old = u[c];
      u[c] += twiddle * v[c];
      v[c] -= twiddle * old;
    }
  }

  /// How often `sample` prefetches: as it interpolates a sample, and in each piece of a product.
  int64_t count_fetches() const {
    const int64_t pieces =
        count_pieces<kMaxRows>(quads_of(0)) + count_pieces<kMaxRows>(quads_of(1));
    return std::ssize(plan.twin_cells) * (kLinesPerSample + pieces);
  }

  /// The number of a ring's even quads, or of its odd ones.
  int64_t quads_of(int64_t parity) const {
    return (plan.quads + 1 - parity) / 2;
  }

  /// The run's p for the even quads, or its q for the odd ones.
  T* samples(int64_t parity) const {
    return own.samples + parity * kMaxRunLength * kQuadStride;
  }

  const Twins<T>& plan;
  RunWalk<Layout> own;
};

} // namespace
} // namespace psept::cpu
