// The standardised plane of Note [Texture] on its way through the scales.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

/// A job's box within a margin of zeros, so that no loop has to look for an edge.
template <class T>
class Canvas {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  explicit Canvas(const TextureJob<T>& job)
      : height_(job.disk.height),
        width_(job.disk.width),
        // The last smoothing reads its own reach past all that it writes. Patches read less.
        margin_(texture::spread(job.scales - 1) + texture::smoothing(job.scales - 1).reach),
        // An odd number of vectors keeps rows a power of two apart from sharing a set of the cache.
        pitch_(L::kSize * ((ceil_div(width_ + 2 * margin_, L::kSize) + 1) | 1)) {}

  int64_t pitch() const {
    return pitch_;
  }

  /// The scalars of one layer.
  int64_t size() const {
    return (height_ + 2 * margin_) * pitch_;
  }

  /// The place in a layer of a pixel of the box.
  int64_t at(int64_t row, int64_t col) const {
    return (margin_ + row) * pitch_ + margin_ + col;
  }

  /// Takes a layer from the previous scale to this one. `out` may be `in`, and `spare` must be zero
  /// outside what the previous scales have spread to.
  void smooth(int64_t scale, const T* in, T* spare, T* out) const {
    const texture::Smoothing filter = texture::smoothing(scale);
    const int64_t after = texture::spread(scale);
    const int64_t before = after - filter.reach;
    const auto apply = scale == 0 ? &Canvas::filter_rows<1> : &Canvas::filter_rows<2>;
    (this->*apply)(filter, filter.step, {before, after}, in, spare);
    (this->*apply)(filter, filter.step * pitch_, {after, after}, spare, out);
  }

 private:
  /// Filters the box and this many rows and columns `around` it. The taps are `stride` apart.
  template <int Taps>
  void filter_rows(
      const texture::Smoothing& filter, int64_t stride, Size around, const T* in, T* out) const {
    const T taps[] = {T(filter.taps[0]), T(filter.taps[1]), T(filter.taps[2])};
    for (int64_t row = -around[0]; row < height_ + around[0]; ++row) {
      const int64_t end = at(row, width_ + around[1]);
      for (int64_t i = at(row, -around[1]); i < end; i += L::kSize) {
        Vector sum = taps[0] * L::load(in + i);
        PSEPT_UNROLL
        for (int tap = 1; tap <= Taps; ++tap) {
          sum += taps[tap] * (L::load(in + i - tap * stride) + L::load(in + i + tap * stride));
        }
        L::store(out + i, sum);
      }
    }
  }

  int64_t height_;
  int64_t width_;
  int64_t margin_;
  int64_t pitch_;
};

} // namespace
} // namespace psept::cpu
