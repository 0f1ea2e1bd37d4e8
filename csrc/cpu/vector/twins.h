// The fused kernel's inner loops for samples that have twins. See Note [Twin samples].
#pragma once

#include "cpu/vector/runs.h"

namespace psept::cpu {
namespace {

/// In place on coefficients, whose rows n are `row` scalars apart. The map is its own adjoint.
template <class L, int Cols, class T>
void untangle(const Orders& orders, T* coeffs, int64_t row) {
  using Vector = typename L::Vector;
  constexpr int64_t kQuadStride = Cols * L::kSize;
  constexpr T kSigns[] = {1, 1, -1, -1, 0, 0, 1, -1};
  const Vector same = L::repeat_quad(kSigns);
  const Vector across = L::repeat_quad(kSigns + 4);
  for (int64_t n = 0; n <= orders.n_max; ++n, coeffs += row) {
    for (int64_t m = 4; m <= orders.row_length(n); m += 4) {
      T* at = coeffs + m / 2 * kQuadStride;
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c, at += L::kSize) {
        const Vector sines = L::load(at - kQuadStride);
        const Vector cosines = L::load(at);
        L::store(at - kQuadStride, same * sines + across * cosines);
        L::store(at, cosines + across * sines);
      }
    }
  }
}

/// Every `step`-th of a ring's quads.
struct SomeQuads {
  PSEPT_INLINE int64_t count(int64_t all) const {
    return int64_t(uint64_t(all + step - 1 - first) / step);
  }

  int64_t first;
  int64_t step;
};

/// Each sample of a run's first half is joined by its partner, from the run's end backwards.
template <class L, int Cols>
struct PartnerProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    Sums<L, Rows, Cols> sums;
    const T* table = p.table + first * p.row_stride;
    const T* ratio = ratios;
    const T* partner = p.in + (p.depth - 1) * p.in_stride;
    for (const T* own = p.in; own <= partner; own += p.in_stride, partner -= p.in_stride) {
      upcoming.fetch();
      Vector in[Cols];
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c) {
        in[c] =
            L::load(own + c * L::kSize) + L::repeat_quad(ratio) * L::load(partner + c * L::kSize);
      }
      sums.template add<Entry::quad>(table, p.row_stride, in);
      table += p.depth_stride;
      ratio += 8;
    }
    sums.template write<Result::add>(p.out + first * p.out_stride, p.out_stride);
  }

  Product<T> p;
  const T* ratios;
  Trickle& upcoming;
};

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
  static constexpr SomeQuads kEven{0, 2};
  static constexpr SomeQuads kOdd{1, 2};
  using Weights = std::array<T, kWeights>;
  using RunProduct = PlainProduct<L, Entry::quad, Result::add, kCols>;

  /// Writes the tangled harmonics of the runs' rings.
  void sample(const Runs& runs, std::span<const std::byte> next_images) const {
    twins.ratios.empty() ? sample<false>(runs, next_images) : sample<true>(runs, next_images);
  }

  /// One function for both would run out of registers.
  template <bool HasPartners>
  [[gnu::noinline]] void sample(const Runs& runs, std::span<const std::byte> next_images) const {
    const int32_t* cell = runs.cells.data();
    const int32_t* twin_cell = twins.cells.data();
    const T* weights = own.plan.weights.data() + runs.first_weight;
    const TwinWalk walk = *this; // A copy, which the stores below cannot be thought to change.
    const int64_t quads = own.plan.quads;
    Trickle upcoming(next_images, count_fetches(std::ssize(runs.cells)));
    for (const Run run : runs.list) {
      if (run.first_row == 0) { // Cleared any earlier, they would have left the cache by now.
        std::fill_n(own.ring(run), quads * kQuadStride, T(0));
      }
      const T* tangents = twins.tangents.data() + int64_t{4} * run.first_row;
      for (int64_t i = 0; i < run.length; ++i, ++cell, ++twin_cell, weights += kWeights) {
        for (int64_t line = 0; line < kLinesPerSample; ++line) {
          upcoming.fetch();
        }
        Vector u[kCols];
        Vector v[kCols];
        Layout::sample(walk.own.tile, walk.own.pitch(), cell, weights, u);
        Layout::sample(walk.own.tile, walk.own.pitch(), twin_cell, mirrored(weights).data(), v);
        turn(u, v, L::repeat_quad(tangents + 4 * i));
        L::store_all(walk.samples(0) + i * kQuadStride, u);
        L::store_all(walk.samples(1) + i * kQuadStride, v);
      }
      const T* const table = angular(run);
      T* const ring = own.ring(run);
      const auto product = [&](SomeQuads some) {
        return Product<T>{
            .table = table + 4 * some.first,
            .row_stride = 4 * some.step,
            .depth_stride = 4 * quads,
            .in = samples(some.first % 2),
            .in_stride = kQuadStride,
            .out = ring + some.first * kQuadStride,
            .out_stride = some.step * kQuadStride,
            .depth = run.length};
      };
      if constexpr (HasPartners) {
        const T* ratios = twins.ratios.data() + int64_t{8} * run.first_row;
        for (int64_t first = 0; first < 4; first += 2, ratios += 4) {
          const SomeQuads some{first, 4};
          multiply_in_pieces(
              PartnerProduct<L, kCols>{product(some), ratios, upcoming}, some.count(quads));
        }
      } else {
        multiply_in_pieces<kMaxRows>(RunProduct{product(kEven), upcoming}, kEven.count(quads));
      }
      multiply_in_pieces<kMaxRows>(RunProduct{product(kOdd), upcoming}, kOdd.count(quads));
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
             2 * kQuadStride, samples(parity), kQuadStride, SomeQuads{parity, 2}.count(quads)},
            0, run.length, kCols);
      }
      const T* tangents = twins.tangents.data() + int64_t{4} * run.first_row;
      for (int64_t i = 0; i < run.length; ++i, ++cell, ++twin_cell, weights += kWeights) {
        Vector u[kCols];
        Vector v[kCols];
        L::load_all(walk.samples(0) + i * kQuadStride, u);
        L::load_all(walk.samples(1) + i * kQuadStride, v);
        turn(u, v, -L::repeat_quad(tangents + 4 * i));
        Layout::spread(u, cell, weights, walk.own.tile, walk.own.pitch());
        Layout::spread(v, twin_cell, mirrored(weights).data(), walk.own.tile, walk.own.pitch());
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

  PSEPT_INLINE static void turn(Vector (&u)[kCols], Vector (&v)[kCols], Vector tangent) {
    PSEPT_UNROLL
    for (int c = 0; c < kCols; ++c) {
      const Vector old = u[c];
      u[c] += tangent * v[c];
      v[c] -= tangent * old;
    }
  }

  /// While they are interpolated, and in each piece of a product.
  int64_t count_fetches(int64_t samples) const {
    const int64_t quads = own.plan.quads;
    const int64_t for_even_quads = twins.ratios.empty()
        ? samples * count_pieces<kMaxRows>(kEven.count(quads))
        : samples / 2 *
            (count_pieces(SomeQuads{0, 4}.count(quads)) +
             count_pieces(SomeQuads{2, 4}.count(quads)));
    return samples * (kLinesPerSample + count_pieces<kMaxRows>(kOdd.count(quads))) + for_even_quads;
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
