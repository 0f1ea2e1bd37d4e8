// Standardises a channel over its region. See Note [Texture].
#pragma once

#include "cpu/texture/region-inl.h"

namespace psept::cpu {
namespace {

template <class T>
struct Standard {
  using L = Widest<T>;
  using Vector = typename L::Vector;

  /// Puts a standardised channel in the layer of its number, unless it is blank.
  [[gnu::noinline]] static Standard of(const Region<T>& region, int64_t channel) {
    region.read_channel(channel);
    Standard own = rough(region);
    if (own.is_blank()) {
      return own;
    }
    const auto [sum, squares] = region.sum_blocks([&, own](int64_t begin, int64_t end) {
      Total<T> sum;
      Total<T> squares;
      for (int64_t i = begin; i < end; ++i) {
        const Vector value = own.shifted(region.pixels(i));
        L::store(region.canvas(i, channel), value);
        sum.add(region.weights(i)->pool * value);
        squares.add(region.weights(i)->pool * value * value);
      }
      return std::array{sum.value(), squares.value()};
    });
    const double rest = sum / region.area();
    own.mean = double(own.origin) / own.peak + rest;
    const double least = texture::kLeastContrast * own.mean;
    own.contrast = std::sqrt(squares / region.area() - rest * rest + least * least);
    own.rest = T(rest);
    own.gain = T(1 / own.contrast);
    region.for_each_strips([&](int64_t begin, int64_t end) {
      const Standard standard = own;
      for (int64_t i = begin; i < end; ++i) {
        T* const at = region.canvas(i, channel);
        L::store(at, region.weights(i)->share * standard.scaled(L::load(at)));
      }
    });
    return own;
  }

  /// A NaN is never the peak, but it does spoil the origin.
  bool is_blank() const {
    return peak == 0 && origin == 0;
  }

  /// Writes the mean and the contrast, and returns their end.
  T* write(T* out) const {
    out[0] = T(mean * peak);
    out[1] = T(contrast * peak);
    return out + 2;
  }

  PSEPT_INLINE Vector shifted(Vector pixels) const {
    return (pixels - origin) / peak;
  }

  /// From shifted pixels to standard deviations from the mean.
  PSEPT_INLINE Vector scaled(Vector value) const {
    return (value - rest) * gain;
  }

  // Counting from a rough mean keeps a faint texture's digits, and dividing by the peak keeps its
  // squares in range. The members after these two are in units of the peak.
  T origin = 0;
  T peak = 0;
  T rest = 0; // What the origin lacks of the mean.
  T gain = 0;
  double mean = 0;
  double contrast = 0;

 private:
  static Standard rough(const Region<T>& region) {
    const auto parts = region.of_blocks([&](int64_t begin, int64_t end) {
      const auto share = T(1 / region.area());
      Total<T> mean;
      Vector peaks{};
      for (int64_t i = begin; i < end; ++i) {
        const Vector value = region.pixels(i);
        const Vector size = value < 0 ? -value : value;
        peaks = size > peaks ? size : peaks;
        mean.add(region.weights(i)->pool * share * value);
      }
      T peak = 0;
      for (int lane = 0; lane < L::kSize; ++lane) {
        peak = std::max<T>(peak, peaks[lane]);
      }
      return std::pair(mean.value(), peak);
    });
    double origin = 0;
    T peak = 0;
    for (const auto& part : parts) {
      origin += part.first;
      peak = std::max(peak, part.second);
    }
    return {T(origin), peak};
  }
};

} // namespace
} // namespace psept::cpu
