// The odd harmonics of a small disk's outer rings. See Note [Sampled bands].
#pragma once

#include "cpu/vector/product.h"

namespace psept::cpu {
namespace {

template <class L, int Cols>
struct BandSampler {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  using Piecewise = PlainProduct<L, Entry::pair, Result::store, Cols>;
  static constexpr int64_t kSlot = Cols * L::kSize;
  static constexpr int64_t kFetchesPerSample = Cols + 1;
  static constexpr typename L::Indices kLanes{};

  /// How often all rings together call `upcoming.fetch`.
  static int64_t count_fetches(const BandSamples<T>& plan) {
    const int64_t pieces = count_pieces((plan.rows + 1) / 2) + count_pieces(plan.rows / 2);
    return std::ssize(plan.taps) * (kFetchesPerSample + pieces) -
        std::ssize(plan.counts) * kFetchesPerSample;
  }

  /// Writes the ring's harmonics `out_stride` apart, and perhaps one more than are wanted.
  PSEPT_INLINE void operator()(
      std::span<const SampleTaps<T>> ring, T* out, int64_t out_stride, Trickle& upcoming) const {
    sample_on_axis(ring.front());
    const T* tangents = plan.tangents.data();
    T* to = samples;
    for (const SampleTaps<T>& taps : ring.subspan(1)) {
      for (int64_t i = 0; i < kFetchesPerSample; ++i) {
        upcoming.fetch();
      }
      tangents += 2;
      to += 2 * kSlot;
      sample(taps, L::repeat_pair(tangents, kLanes), to);
    }
    // Cosines and sines alternate, in the table and in the harmonics.
    const int64_t rows = plan.rows;
    for (const int64_t sine : {0, 1}) {
      const Product<T> p{
          .table = plan.angular.data() + 2 * sine,
          .row_stride = 4,
          .depth_stride = 2 * rows,
          .in = samples + sine * kSlot,
          .in_stride = 2 * kSlot,
          .out = out + sine * out_stride,
          .out_stride = 2 * out_stride,
          .depth = std::ssize(ring)};
      multiply_in_pieces(Piecewise{p, upcoming}, (rows + 1 - sine) / 2);
    }
    untangle(out, out_stride, rows);
  }

  /// Gives u, and then v.
  PSEPT_INLINE void interpolate(const SampleTaps<T>& taps, Vector (&sums)[2 * Cols]) const {
    PSEPT_UNROLL
    for (int i = 0; i < 4; ++i) {
      const Vector weight = L::repeat(taps.weights[i]);
      const T* pair = slots + taps.slots[i] * kSlot;
      PSEPT_UNROLL
      for (int c = 0; c < 2 * Cols; ++c) {
        const Vector pixel = L::load(pair + c * L::kSize);
        sums[c] = i == 0 ? weight * pixel : sums[c] + weight * pixel;
      }
    }
  }

  /// Writes p and q.
  PSEPT_INLINE void sample(const SampleTaps<T>& taps, Vector tangents, T* to) const {
    Vector sums[2 * Cols];
    interpolate(taps, sums);
    PSEPT_UNROLL
    for (int c = 0; c < Cols; ++c) {
      L::store(to + c * L::kSize, sums[c] + tangents * sums[Cols + c]);
      L::store(to + kSlot + c * L::kSize, sums[Cols + c] - tangents * sums[c]);
    }
  }

  PSEPT_INLINE void sample_on_axis(const SampleTaps<T>& taps) const {
    Vector sums[2 * Cols];
    interpolate(taps, sums);
    PSEPT_UNROLL
    for (int c = 0; c < Cols; ++c) {
      L::store(
          samples + c * L::kSize, L::template shuffle<0, 5, 2, 7>(sums[c], sums[Cols + c], kLanes));
      L::store(samples + kSlot + c * L::kSize, Vector{});
    }
  }

  PSEPT_INLINE static void untangle(T* out, int64_t stride, int64_t rows) {
    constexpr T kSigns[] = {1, -1};
    const Vector conjugate = L::repeat_pair(kSigns, kLanes);
    PSEPT_UNROLL
    for (int c = 0; c < Cols; ++c, out += L::kSize) {
      L::store(out, conjugate * L::load(out));
      for (int64_t row = 2; row < rows; row += 2) {
        const Vector sines = L::load(out + (row - 1) * stride);
        const Vector cosines = L::load(out + row * stride);
        L::store(out + (row - 1) * stride, cosines - sines);
        L::store(out + row * stride, conjugate * (cosines + sines));
      }
    }
  }

  const BandSamples<T>& plan;
  const T* slots; // Those for odd m.
  T* samples; // Room for one ring.
};

} // namespace
} // namespace psept::cpu
