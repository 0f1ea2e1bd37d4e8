// The fused kernel's inner loops for samples that have twins. See Note [Twin samples].
#pragma once

#include "cpu/vector/runs.h"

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
  static constexpr int kMaxRows = kCols == 1 ? 8 : kProductRows; // Fewer than 8 sums wait.
  using Weights = std::array<T, kWeights>;
  using RunProduct = PlainProduct<L, Entry::quad, Result::add, kCols>;

  /// Adds the runs to their rings' harmonics, which are left tangled.
  [[gnu::noinline]] void sample(const Runs& runs, std::span<const std::byte> next_images) const {
    const int32_t* cell = runs.cells.data();
    const int32_t* twin_cell = twins.cells.data();
    const T* weights = own.plan.weights.data() + runs.first_weight;
    const TwinWalk walk = *this; // A copy, which the stores below cannot be thought to change.
    const int64_t quads = own.plan.quads;
    Trickle upcoming(next_images, std::ssize(runs.cells) * fetches_per_sample());
    for (const Run run : runs.list) {
      const T* tangents = twins.tangents.data() + int64_t{4} * run.first_row;
      for (int64_t i = 0; i < run.length; ++i, ++cell, ++twin_cell, weights += kWeights) {
        for (int64_t line = 0; line < kLinesPerSample; ++line) {
          upcoming.fetch();
        }
        Vector u[kCols];
        Vector v[kCols];
        Layout::sample(walk.own.tile, walk.own.pitch(), cell, weights, u);
        Layout::sample(walk.own.tile, walk.own.pitch(), twin_cell, mirrored(weights).data(), v);
        exchange_last_lanes(u, v);
        turn(u, v, L::repeat_quad(tangents + 4 * i));
        L::store_all(walk.samples(0) + i * kQuadStride, u);
        L::store_all(walk.samples(1) + i * kQuadStride, v);
      }
      for (const int64_t parity : {0, 1}) {
        const Product<T> p{
            angular(run) + 4 * parity, 8,           4 * quads,
            samples(parity),           kQuadStride, own.ring(run) + parity * kQuadStride,
            2 * kQuadStride,           run.length};
        multiply_in_pieces<kMaxRows>(RunProduct{p, upcoming}, walk.rows(parity));
      }
    }
  }

  /// The adjoint of `sample`, which adds to the tile.
  void spread(const Runs& runs) const {
    const int32_t* cell = runs.cells.data();
    const int32_t* twin_cell = twins.cells.data();
    const T* weights = own.plan.weights.data() + runs.first_weight;
    const TwinWalk walk = *this;
    const int64_t quads = own.plan.quads;
    for (const Run run : runs.list) {
      for (const int64_t parity : {0, 1}) {
        multiply<L, Entry::quad, Result::store, T>(
            {angular(run) + 4 * parity, 4 * quads, 8, own.ring(run) + parity * kQuadStride,
             2 * kQuadStride, samples(parity), kQuadStride, rows(parity)},
            0, run.length, kCols);
      }
      const T* tangents = twins.tangents.data() + int64_t{4} * run.first_row;
      for (int64_t i = 0; i < run.length; ++i, ++cell, ++twin_cell, weights += kWeights) {
        Vector u[kCols];
        Vector v[kCols];
        L::load_all(walk.samples(0) + i * kQuadStride, u);
        L::load_all(walk.samples(1) + i * kQuadStride, v);
        turn(u, v, -L::repeat_quad(tangents + 4 * i));
        exchange_last_lanes(u, v);
        Layout::spread(u, cell, weights, walk.own.tile, walk.own.pitch());
        Layout::spread(v, twin_cell, mirrored(weights).data(), walk.own.tile, walk.own.pitch());
      }
    }
  }

  /// In place on the harmonics of the rings that have twins. The map is its own adjoint.
  void untangle() const {
    constexpr T kSigns[] = {1, 1, -1, -1, 0, 0, 1, -1};
    const Vector same = L::repeat_quad(kSigns);
    const Vector across = L::repeat_quad(kSigns + 4);
    const int64_t quads = own.plan.quads;
    const int64_t rings = own.plan.geometry.n_radial;
    T* const harmonics = own.harmonics;
    for (int64_t ring = twins.first_ring; ring < rings; ++ring) {
      for (int64_t quad = 2; quad < quads; quad += 2) {
        T* at = harmonics + (ring * quads + quad) * kQuadStride;
        PSEPT_UNROLL
        for (int c = 0; c < kCols; ++c, at += L::kSize) {
          const Vector sines = L::load(at - kQuadStride);
          const Vector cosines = L::load(at);
          L::store(at - kQuadStride, same * sines + across * cosines);
          L::store(at, cosines + across * sines);
        }
      }
    }
  }

  /// A twin's rows are the sample's columns, and both run backwards.
  PSEPT_INLINE static Weights mirrored(const T* w) {
    if constexpr (kWeights == 4) {
      return {w[3], w[1], w[2], w[0]};
    } else {
      return {w[7], w[6], w[5], w[4], w[3], w[2], w[1], w[0]};
    }
  }

  PSEPT_INLINE static void exchange_last_lanes(Vector (&u)[kCols], Vector (&v)[kCols]) {
    PSEPT_UNROLL
    for (int c = 0; c < kCols; ++c) {
      const Vector old = u[c];
      u[c] = L::template shuffle<0, 1, 2, 7>(old, v[c], typename L::Indices{});
      v[c] = L::template shuffle<0, 1, 2, 7>(v[c], old, typename L::Indices{});
    }
  }

  PSEPT_INLINE static void turn(Vector (&u)[kCols], Vector (&v)[kCols], Vector tangent) {
    PSEPT_UNROLL
    for (int c = 0; c < kCols; ++c) {
      const Vector old = u[c];
      u[c] += tangent * v[c];
      v[c] -= tangent * old;
    }
  }

  /// The number of even quads, or of odd ones.
  int64_t rows(int64_t parity) const {
    return (own.plan.quads + 1 - parity) / 2;
  }

  /// While it is interpolated, and in each piece of the two products.
  int64_t fetches_per_sample() const {
    return kLinesPerSample + ceil_div<int64_t>(rows(0), kMaxRows) +
        ceil_div<int64_t>(rows(1), kMaxRows);
  }

  const T* angular(const Run& run) const {
    return twins.angular.data() + run.first_row * own.plan.quads * 4;
  }

  /// The run's p for the even quads, or its q for the odd ones.
  T* samples(int64_t parity) const {
    return own.samples + parity * kMaxRunLength * kQuadStride;
  }

  RunWalk<Layout> own;
  const Twins<T>& twins;
};

} // namespace
} // namespace psept::cpu
