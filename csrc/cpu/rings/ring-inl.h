// Sampling one ring of one plane, for disks that no plan knows in advance. The lanes hold
// neighbouring angles, and taps are worked out as they are needed.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
class Arc {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Whole = typename L::Whole;

 public:
  static constexpr int64_t kLength = 256;

  Arc(const Ring& ring, int64_t first)
      : image_(ring.circle), count_(std::min(kLength, ring.n_angular - first)) {
    const double* cosines = ring.directions + first;
    down_.locate(image_.row, -image_.radius, cosines + ring.n_angular, count_, ring.slopes.down);
    across_.locate(image_.col, image_.radius, cosines, count_, ring.slopes.across);
  }

  void apply(const T* plane, T* samples) const {
    // Gathers take 32-bit offsets, which reach the largest plane only from its middle.
    const int64_t middle = image_.pixels() / 2;
    const auto height = uint32_t(image_.height);
    const auto width = uint32_t(image_.width);
    const double reach = image_.radius + Support / 2.0;
    const bool is_inside = image_.row >= reach && image_.row + reach < height &&
        image_.col >= reach && image_.col + reach < width;
    for (int64_t j = 0; j < count_; j += L::kSize) {
      Whole top;
      Whole left;
      std::memcpy(&top, down_.first + j, sizeof(top));
      std::memcpy(&left, across_.first + j, sizeof(left));
      Vector sum = {};
      PSEPT_UNROLL
      for (int i = 0; i < Support; ++i) {
        Vector row = {};
        PSEPT_UNROLL
        for (int k = 0; k < Support; k += 2) {
          const Whole offsets = (top + i) * width + left + k - uint32_t(middle);
          Vector pixels[2];
          if (is_inside) {
            L::gather_pairs(plane + middle, offsets, pixels);
          } else {
            pixels[0] =
                L::gather(plane + middle, offsets, Whole((top + i < height) & (left + k < width)));
            pixels[1] = L::gather(
                plane + middle, offsets + 1, Whole((top + i < height) & (left + k + 1 < width)));
          }
          row += L::load(across_.weights[k] + j) * pixels[0];
          row += L::load(across_.weights[k + 1] + j) * pixels[1];
        }
        sum += L::load(down_.weights[i] + j) * row;
      }
      if (j + L::kSize <= count_) {
        L::store(samples + j, sum);
      } else {
        std::memcpy(samples + j, &sum, (count_ - j) * sizeof(T));
      }
    }
  }

  /// The adjoint. Neighbouring samples share pixels, so they are added one at a time.
  void apply(T* plane, const T* samples) const {
    for (int64_t j = 0; j < count_; ++j) {
      PSEPT_UNROLL
      for (int i = 0; i < Support; ++i) {
        const int64_t row = down_.first[j] + i;
        const T share = down_.weights[i][j] * samples[j];
        PSEPT_UNROLL
        for (int k = 0; k < Support; ++k) {
          const int64_t col = across_.first[j] + k;
          if (image_.contains(row, col)) {
            plane[row * image_.width + col] += across_.weights[k][j] * share;
          }
        }
      }
    }
  }

 private:
  /// One axis of the samples at origin + scale * direction. Spare lanes repeat the first sample.
  struct Axis {
    PSEPT_INLINE void locate(
        double origin, double scale, const double* directions, int64_t count, int derivative) {
      const Interpolant<Support> interpolant(derivative);
      for (int64_t j = 0; j < count; ++j) {
        const double position = origin + scale * directions[j];
        const auto whole = floor_to<int32_t>(position);
        first[j] = whole + 1 - Support / 2;
        PSEPT_UNROLL
        for (int i = 0; i < Support; ++i) {
          weights[i][j] = interpolant.weight(i, T(position - whole));
        }
      }
      for (int64_t j = count; j % L::kSize != 0; ++j) {
        first[j] = first[0];
        for (int i = 0; i < Support; ++i) {
          weights[i][j] = weights[i][0];
        }
      }
    }

    int32_t first[kLength];
    T weights[Support][kLength];
  };

  Placement image_;
  int64_t count_;
  Axis down_;
  Axis across_;
};

template <int Support, class Pixel, class Sample>
void walk_ring(const Ring& ring, Pixel* plane, Sample* samples) {
  using Piece = Arc<std::remove_const_t<Pixel>, Support>;
  for (int64_t first = 0; first < ring.n_angular; first += Piece::kLength) {
    Piece(ring, first).apply(plane, samples + first);
  }
}

/// Samples the plane, or if the samples are const, adds them to it by the adjoint.
template <class Pixel, class Sample>
void resample_ring(const Ring& ring, Pixel* plane, Sample* samples) {
  ring.interpolation == Interpolation::bilinear ? walk_ring<2>(ring, plane, samples)
                                                : walk_ring<4>(ring, plane, samples);
}

} // namespace
} // namespace psept::cpu
