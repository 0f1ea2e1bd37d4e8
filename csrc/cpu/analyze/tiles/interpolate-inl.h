// One tap of the plan, applied to a tile whose cells are `Cols` vectors each. A support of 1 is a
// pixel of Note [Merged rings].
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

template <class L, int Cols, int Support>
struct Tap {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kCell = Cols * L::kSize;
  static constexpr int64_t kWeights = Support == 1 ? 0 : 2 * Support;

  /// `pitch` is the number of scalars in a row of the tile.
  PSEPT_INLINE static void gather(const T* cell, int64_t pitch, const T* weights, Vector* out) {
    if constexpr (Support == 1) {
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c) {
        out[c] = L::load(cell + c * L::kSize);
      }
    } else if constexpr (Support == 2) {
      // Without this pointer, GCC would keep four addresses in registers. The weights are loaded
      // one at a time, since the caller's accumulators leave no registers for more.
      const T* const below = cell + pitch;
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        PSEPT_UNROLL
        for (int c = 0; c < Cols; ++c) {
          const Vector pixel = L::load((i < 2 ? cell : below) + i % 2 * kCell + c * L::kSize);
          out[c] = i == 0 ? weights[i] * pixel : out[c] + weights[i] * pixel;
        }
      }
    } else {
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c, cell += L::kSize) {
        out[c] = Vector{};
        PSEPT_UNROLL
        for (int i = 0; i < Support; ++i) {
          Vector row = weights[Support] * L::load(cell + i * pitch);
          PSEPT_UNROLL
          for (int j = 1; j < Support; ++j) {
            row += weights[Support + j] * L::load(cell + i * pitch + j * kCell);
          }
          out[c] += weights[i] * row;
        }
      }
    }
  }

  PSEPT_INLINE static void scatter(const Vector* in, const T* weights, T* cell, int64_t pitch) {
    std::array<T, kWeights> w; // A local copy, which the stores below cannot alias.
    std::copy_n(weights, kWeights, w.begin());
    PSEPT_UNROLL
    for (int i = 0; i < Support; ++i) {
      PSEPT_UNROLL
      for (int j = 0; j < Support; ++j) {
        PSEPT_UNROLL
        for (int c = 0; c < Cols; ++c) {
          T* to = cell + i * pitch + j * kCell + c * L::kSize;
          if constexpr (Support == 1) {
            L::store(to, L::load(to) + in[c]);
          } else if constexpr (Support == 2) {
            L::store(to, L::load(to) + w[2 * i + j] * in[c]);
          } else {
            L::store(to, L::load(to) + w[Support + j] * (w[i] * in[c]));
          }
        }
      }
    }
  }
};

} // namespace
} // namespace psept::cpu
