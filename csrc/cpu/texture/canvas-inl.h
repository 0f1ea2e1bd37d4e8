// The standardised plane of Note [Texture] on its way through the scales.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

/// A box of pixels within a margin, so that no loop has to look for an edge.
template <class T>
class Canvas {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  Canvas(Size box, int64_t margin)
      : height_(box[0]),
        width_(box[1]),
        margin_(margin),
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

  /// Calls body(begin, end) for blocks of `count` rows, which threads may share.
  void for_each_rows(int64_t count, c10::function_ref<void(int64_t, int64_t)> body) const {
    for_each_block(count, ceil_div<int64_t>(1 << 16, pitch_), body);
  }

  /// Applies a scale's smoothing, which is its own adjoint. It reads the box and `before` rows
  /// around it, and writes the box and `after` rows and columns. `out` may be `in`. Where the
  /// filter reaches past those rows, `spare` must be zero.
  void smooth(int64_t scale, int64_t before, int64_t after, const T* in, T* spare, T* out) const {
    const texture::Smoothing filter = texture::smoothing(scale);
    const auto apply = scale == 0 ? &Canvas::filter_rows<1> : &Canvas::filter_rows<2>;
    (this->*apply)(filter, filter.step, {before, after}, in, spare);
    (this->*apply)(filter, filter.step * pitch_, {after, after}, spare, out);
  }

 private:
  /// Filters the box and this many rows and columns `around` it. The taps are `stride` apart.
  template <int Taps>
  void filter_rows(
      const texture::Smoothing& filter, int64_t stride, Size around, const T* in, T* out) const {
    for_each_rows(height_ + 2 * around[0], [&](int64_t begin, int64_t end) {
      const T taps[] = {T(filter.taps[0]), T(filter.taps[1]), T(filter.taps[2])};
      const int64_t step = stride;
      const int64_t length = width_ + 2 * around[1];
      for (int64_t row = begin; row < end; ++row) {
        const int64_t first = at(row - around[0], -around[1]);
        const T* const from = in + first;
        T* const to = out + first;
        for (int64_t i = 0; i < length; i += L::kSize) {
          Vector sum = taps[0] * L::load(from + i);
          PSEPT_UNROLL
          for (int tap = 1; tap <= Taps; ++tap) {
            sum += taps[tap] * (L::load(from + i - tap * step) + L::load(from + i + tap * step));
          }
          L::store(to + i, sum);
        }
      }
    });
  }

  int64_t height_;
  int64_t width_;
  int64_t margin_;
  int64_t pitch_;
};

} // namespace
} // namespace psept::cpu
