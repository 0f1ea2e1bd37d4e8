// The adjoint of `FoldedPatches`: from the gradients of a few strips' channels to the canvas.
#pragma once

#include "cpu/texture/maps-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class PatchGradients {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  static constexpr int kTerms = TexturePlan<T>::kTerms;
  static constexpr int kReach = texture::kPatch / 2;

 public:
  /// `middle` is where the strip lies in the layer of the gradient.
  [[gnu::noinline]] void take(const TexturePlan<T>& plan, const Channels<T>& grad, T* middle) {
    const auto& weights = plan.weights;
    Vector symmetric[kTerms];
    Vector second[kTerms];
    Vector across[kTerms];
    Vector down[kTerms];
    PSEPT_UNROLL
    for (int i = 0; i < kTerms; ++i) {
      const int part = i / (kTerms / 2);
      const auto& z = grad.complex;
      symmetric[i] = weights[0][0][i] * grad.real[0] + weights[0][1][i] * grad.real[1];
      second[i] = weights[2][0][i] * z[2][part] + weights[2][1][i] * z[3][part];
      across[i] = weights[1][0][i] * z[0][0] + weights[1][1][i] * z[1][0] +
          weights[3][0][i] * z[4][0] + weights[3][1][i] * z[5][0];
      down[i] = weights[1][0][i] * z[0][1] + weights[1][1][i] * z[1][1] -
          weights[3][0][i] * z[4][1] - weights[3][1][i] * z[5][1];
    }
    tap(0, 0) = symmetric[0] + grad.smoothed;
    PSEPT_UNROLL
    for (int b = 1; b <= 2; ++b) {
      tap(0, b) = (symmetric[b] + second[b - 1]) + across[b - 1];
      tap(0, -b) = (symmetric[b] + second[b - 1]) - across[b - 1];
      tap(b, 0) = (symmetric[b] - second[b - 1]) + down[b - 1];
      tap(-b, 0) = (symmetric[b] - second[b - 1]) - down[b - 1];
      unfold(b, b, {symmetric[2 + b], second[2 + b], across[1 + b], down[1 + b]});
    }
    unfold(1, 2, {symmetric[5] + second[2], second[5], across[4], down[5]});
    unfold(2, 1, {symmetric[5] - second[2], second[5], across[5], down[4]});
    middles_[count_++] = middle;
  }

  /// Adds the strips taken so far to the layer. It goes a tap at a time, since the taps of one
  /// strip overlap, and each load would have to wait for the store before it.
  [[gnu::noinline]] void add_to_canvas(int64_t scale, int64_t pitch) {
    const int64_t count = std::exchange(count_, 0);
    for (int row = -kReach; row <= kReach; ++row) {
      for (int col = -kReach; col <= kReach; ++col) {
        const int64_t offset = (row * pitch + col) * (int64_t{1} << scale);
        const Vector* const values = taps_[kReach + row][kReach + col];
        PSEPT_UNROLL_SHORT
        for (int64_t i = 0; i < count; ++i) {
          T* const to = middles_[i] + offset;
          L::store(to, L::load(to) + values[i]);
        }
      }
    }
  }

 private:
  PSEPT_INLINE Vector& tap(int row, int col) {
    return taps_[kReach + row][kReach + col][count_];
  }

  PSEPT_INLINE void unfold(int row, int col, Vector (&&sums)[kCopies]) {
    L::fold(sums);
    tap(row, col) = sums[0];
    tap(row, -col) = sums[1];
    tap(-row, col) = sums[2];
    tap(-row, -col) = sums[3];
  }

  // The spare vector keeps the taps from sharing sets of the cache.
  Vector taps_[texture::kPatch][texture::kPatch][kStripsAtOnce + 1];
  T* middles_[kStripsAtOnce];
  int64_t count_ = 0;
};

} // namespace
} // namespace psept::cpu
