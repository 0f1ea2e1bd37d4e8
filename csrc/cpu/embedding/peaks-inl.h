// The gradients of the embedding's peaks, for one plane at one scale. See Note [Embedding].
#pragma once

#include "cpu/texture/gradient-inl.h"

namespace psept::cpu {
namespace {

/// As in `amax`, pixels that tie for a peak share its gradient.
template <class T>
class PeakGradients {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  static constexpr int kSigned = 1 + texture::kSigned;

 public:
  /// Finds the peaks, and reads their features' gradients.
  [[gnu::noinline]] void find(const Region<T>& region, int scale, int64_t layer, const T* grad) {
    Vector peaks[embedding::kPeaks] = {};
    Vector ties[embedding::kPeaks] = {};
    for (int64_t first = 0; first < region.count(); first += kStripsAtOnce) {
      const int64_t count = std::min(kStripsAtOnce, region.count() - first);
      Channels<T> channels[kStripsAtOnce];
      write_channels(region, scale, layer, {first, count}, channels);
      for (int64_t i = 0; i < count; ++i) {
        Vector heights[embedding::kPeaks];
        write_heights(channels[i], region.weights(first + i)->share, heights);
        PSEPT_UNROLL
        for (int k = 0; k < embedding::kPeaks; ++k) {
          ties[k] = heights[k] > peaks[k] ? L::repeat(1)
              : heights[k] == peaks[k]    ? ties[k] + 1
                                          : ties[k];
          peaks[k] = heights[k] > peaks[k] ? heights[k] : peaks[k];
        }
      }
    }
    for (int k = 0; k < embedding::kPeaks; ++k) {
      heights_[k] = 0;
      for (int lane = 0; lane < L::kSize; ++lane) {
        heights_[k] = std::max<T>(heights_[k], peaks[k][lane]);
      }
      const double count = L::sum(peaks[k] == heights_[k] ? ties[k] : Vector{});
      const double peak = k < 2 * kSigned ? heights_[k] : std::sqrt(heights_[k]);
      const double by_peak =
          peak > 0 ? grad[k] * embedding::peak_feature<Dual<double>>({peak, 1}).slope / count : 0;
      factors_[k] = T(k < 2 * kSigned || peak == 0 ? by_peak : by_peak / peak);
      by_share_[k] = T(by_peak * peak);
    }
  }

  /// Gives the gradients of a strip's channels, and writes that of its shares.
  PSEPT_INLINE Channels<T> of_strip(
      const Channels<T>& channels, Vector share, Vector& by_share) const {
    Vector heights[embedding::kPeaks];
    write_heights(channels, share, heights);
    Vector factors[embedding::kPeaks];
    by_share = Vector{};
    PSEPT_UNROLL
    for (int k = 0; k < embedding::kPeaks; ++k) {
      factors[k] = heights[k] == heights_[k] ? factors_[k] * share : Vector{};
      by_share += heights[k] == heights_[k] ? L::repeat(by_share_[k]) : Vector{};
    }
    by_share /= share > 0 ? share : 1;
    Channels<T> grad{
        factors[0] - factors[1], {factors[2] - factors[3], factors[4] - factors[5]}, {}};
    PSEPT_UNROLL
    for (int k = 0; k < 2 * texture::kComplex; ++k) {
      grad.complex[k / 2][k % 2] =
          factors[2 * kSigned + k / 2] * share * channels.complex[k / 2][k % 2];
    }
    return grad;
  }

 private:
  /// Magnitudes stay squared. It is never inlined, so that both passes get the same bits.
  [[gnu::noinline]] static void write_heights(
      const Channels<T>& channels, Vector share, Vector* out) {
    PSEPT_UNROLL
    for (const Vector& value : {channels.smoothed, channels.real[0], channels.real[1]}) {
      *out++ = share * value;
      *out++ = -share * value;
    }
    PSEPT_UNROLL
    for (const auto& [re, im] : channels.complex) {
      *out++ = share * share * (re * re + im * im);
    }
  }

  T heights_[embedding::kPeaks];
  T factors_[embedding::kPeaks];
  T by_share_[embedding::kPeaks];
};

} // namespace
} // namespace psept::cpu
