// The maps of a strip of neighbouring pixels. See Note [Texture].
//
// Each kernel is even or odd along both axes, so a patch is folded as in Note [Four mirror copies].
// The diagonal then halves the products for even m, and gives odd m its imaginary part from the
// real part's table. That leaves six weights for each coefficient.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

/// Strips go through the kernels this many at a time, and stay in cache meanwhile.
constexpr int64_t kStripsAtOnce = 32;

/// The smoothed plane and its responses on one strip, or their gradients.
template <class T>
struct Channels {
  using Vector = typename Widest<T>::Vector;

  Vector smoothed;
  Vector real[texture::kSigned];
  Vector complex[texture::kComplex][2]; // The response (n, m) is at 2 (m - 1) + n.
};

template <class T>
class FoldedPatches {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  static constexpr int kTerms = TexturePlan<T>::kTerms;

 public:
  /// Folds the patches around `middle`, whose pixels are `down` and `across` scalars apart. The
  /// terms are in the order of `TexturePlan::kPlaces`.
  PSEPT_INLINE FoldedPatches(const T* middle, int64_t down, int64_t across) {
    symmetric_[0] = L::load(middle);
    PSEPT_UNROLL
    for (int b = 1; b <= 2; ++b) {
      const Vector right = L::load(middle + b * across);
      const Vector left = L::load(middle - b * across);
      const Vector below = L::load(middle + b * down);
      const Vector above = L::load(middle - b * down);
      symmetric_[b] = (right + left) + (below + above);
      second_[b - 1] = (right + left) - (below + above);
      odd_across_[b - 1] = right - left;
      odd_down_[b - 1] = below - above;

      const Copies diagonal(middle, b * down, b * across);
      symmetric_[2 + b] = diagonal.sums[0];
      second_[2 + b] = diagonal.sums[1];
      odd_across_[1 + b] = diagonal.sums[2];
      odd_down_[1 + b] = diagonal.sums[3];
    }
    const Copies own(middle, down, 2 * across);
    const Copies twin(middle, 2 * down, across);
    symmetric_[5] = own.sums[0] + twin.sums[0];
    second_[2] = own.sums[0] - twin.sums[0];
    second_[5] = own.sums[1] + twin.sums[1];
    odd_across_[4] = own.sums[2];
    odd_across_[5] = twin.sums[2];
    odd_down_[4] = twin.sums[3];
    odd_down_[5] = own.sums[3];
  }

  /// The response (n + 1, 0).
  PSEPT_INLINE Vector real_response(const TexturePlan<T>& plan, int64_t n) const {
    return dot<kTerms>(plan.weights[0][n].data(), symmetric_);
  }

  PSEPT_INLINE void complex_response(
      const TexturePlan<T>& plan, int64_t n, int64_t m, Vector& re, Vector& im) const {
    const T* const weights = plan.weights[m][n].data();
    re = m == 2 ? dot<3>(weights, second_) : dot<kTerms>(weights, odd_across_);
    im = m == 2 ? dot<3>(weights + 3, second_ + 3) : dot<kTerms>(weights, odd_down_);
    im = m == 3 ? -im : im; // cos(3 theta), transposed, is -sin(3 theta).
  }

  PSEPT_INLINE Channels<T> channels(const TexturePlan<T>& plan) const {
    Channels<T> all;
    all.smoothed = symmetric_[0];
    all.real[0] = real_response(plan, 0);
    all.real[1] = real_response(plan, 1);
    PSEPT_UNROLL
    for (int k = 0; k < texture::kComplex; ++k) {
      complex_response(plan, k % 2, 1 + k / 2, all.complex[k][0], all.complex[k][1]);
    }
    return all;
  }

  /// Magnitudes stay squared, since their slow roots overlap better with the pooling.
  PSEPT_INLINE void write_maps(const TexturePlan<T>& plan, Vector* maps) const {
    write<0>(plan, maps);
    write<2>(plan, maps);
    write<1>(plan, maps);
    write<3>(plan, maps);
  }

 private:
  template <int64_t M>
  PSEPT_INLINE void write(const TexturePlan<T>& plan, Vector* maps) const {
    PSEPT_UNROLL
    for (int64_t n = 0; n < 2; ++n) {
      if constexpr (M == 0) {
        const Vector response = real_response(plan, n);
        const Vector positive = response < 0 ? Vector{} : response;
        maps[2 * n] = positive;
        maps[2 * n + 1] = positive - response;
      } else {
        Vector re;
        Vector im;
        complex_response(plan, n, M, re, im);
        maps[2 * (texture::kSigned + M - 1) + n] = re * re + im * im;
      }
    }
  }

  /// The four sums of the pixels that lie this many scalars above or below, and left or right.
  struct Copies {
    PSEPT_INLINE Copies(const T* middle, int64_t down, int64_t across)
        : sums{
              L::load(middle + down + across), L::load(middle + down - across),
              L::load(middle - down + across), L::load(middle - down - across)} {
      L::fold(sums);
    }

    Vector sums[kCopies];
  };

  template <int Count>
  PSEPT_INLINE static Vector dot(const T* weights, const Vector* terms) {
    Vector sum = weights[0] * terms[0];
    PSEPT_UNROLL
    for (int i = 1; i < Count; ++i) {
      sum += weights[i] * terms[i];
    }
    return sum;
  }

  Vector symmetric_[kTerms]; // For m = 0.
  Vector second_[kTerms]; // For m = 2: three for the real part, and three for the imaginary one.
  Vector odd_across_[kTerms]; // For the real parts of odd m.
  Vector odd_down_[kTerms]; // For their imaginary parts, at the transposed places.
};

} // namespace
} // namespace psept::cpu
