#include "cpu/texture/responses.h"

#include <functional>

#include "cpu/machine.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

/// Every step is a matrix product. A filter is one with a single row, whose input rows are shifted
/// views of the whole flat plane. What wraps around the plane's edge lands in columns that no later
/// step reads.
template <class T>
class Responder {
  static constexpr int64_t kPixels = int64_t{texture::kPatch} * texture::kPatch;

 public:
  Responder(Size size, int64_t scale)
      : size_(size),
        scale_(scale),
        pitch_(size[1] + 2 * texture::reach(scale)),
        pixels_((size[0] + 2 * texture::reach(scale)) * pitch_),
        lead_(2 * texture::smoothing(scale).reach * pitch_),
        layers_(2 * (lead_ + pixels_)),
        patches_(kPixels * size[1]) {}

  int64_t padded_pixels() const {
    return pixels_;
  }

  void forward(const T* image, T* channels) {
    int64_t length = pixels_;
    for (int64_t scale = 0; scale <= scale_; ++scale) {
      const int64_t width = 2 * texture::smoothing(scale).reach;
      filter(scale, 1, scale == 0 ? image : layer(0), layer(1), length -= width);
      filter(scale, pitch_, layer(1), layer(0), length -= width * pitch_);
    }
    for (int64_t row = 0; row < size_[0]; ++row, channels += size_[1]) {
      for (int64_t i = 0; i < kPixels; ++i) {
        std::copy_n(neighbours(row, i), size_[1], &patches_[i * size_[1]]);
      }
      kernels<T>().multiply(
          {table(), kPixels, 1, patches_.data(), size_[1], channels, size_[0] * size_[1], kPixels},
          texture::kChannels, size_[1]);
    }
  }

  void adjoint(const T* channels, T* image) {
    std::fill_n(layer(0), pixels_, T(0));
    for (int64_t row = 0; row < size_[0]; ++row, channels += size_[1]) {
      kernels<T>().multiply(
          {table(), 1, kPixels, channels, size_[0] * size_[1], patches_.data(), size_[1],
           texture::kChannels},
          kPixels, size_[1]);
      for (int64_t i = 0; i < kPixels; ++i) {
        T* const to = neighbours(row, i);
        std::transform(to, to + size_[1], &patches_[i * size_[1]], to, std::plus());
      }
    }
    // A symmetric filter's adjoint is the same filter, started its own width earlier.
    for (int64_t scale = scale_; scale >= 0; --scale) {
      const int64_t width = 2 * texture::smoothing(scale).reach;
      filter(scale, pitch_, layer(0) - width * pitch_, layer(1), pixels_);
      filter(scale, 1, layer(1) - width, scale == 0 ? image : layer(0), pixels_);
    }
  }

 private:
  static const T* table() {
    static const auto exact = texture::response_table();
    static const std::vector<T> rounded(exact.begin(), exact.end());
    return rounded.data();
  }

  /// One scale's smoothing along the axis whose pixels are `stride` apart.
  static void filter(int64_t scale, int64_t stride, const T* in, T* out, int64_t length) {
    const auto [half, step, reach] = texture::smoothing(scale);
    const T taps[] = {T(half[2]), T(half[1]), T(half[0]), T(half[1]), T(half[2])};
    const int64_t count = reach / step;
    kernels<T>().multiply(
        {taps + 2 - count, 0, 1, in, step * stride, out, 0, 2 * count + 1}, 1, length);
  }

  /// Each of the two follows `lead_` zeros.
  T* layer(int64_t index) {
    return &layers_[index * (lead_ + pixels_) + lead_];
  }

  /// Pixel `i` of the patches of a row.
  T* neighbours(int64_t row, int64_t i) {
    return layer(0) + (row + (i / texture::kPatch << scale_)) * pitch_ +
        (i % texture::kPatch << scale_);
  }

  Size size_;
  int64_t scale_;
  int64_t pitch_; // The width of the padded plane.
  int64_t pixels_;
  int64_t lead_;
  std::vector<T> layers_;
  std::vector<T> patches_; // (pixels of a patch, columns)
};

} // namespace

template <class T>
void respond_planes(
    Size size, int64_t scale, Direction direction, int64_t planes, const T* in, T* out) {
  const int64_t values = texture::kChannels * size[0] * size[1];
  parallel_for(planes, 4 * values, [&](int64_t begin, int64_t end) {
    Responder<T> responder(size, scale);
    const int64_t pixels = responder.padded_pixels();
    for (int64_t i = begin; i < end; ++i) {
      if (direction == Direction::forward) {
        responder.forward(in + i * pixels, out + i * values);
      } else {
        responder.adjoint(in + i * values, out + i * pixels);
      }
    }
  });
}

template void respond_planes(Size, int64_t, Direction, int64_t, const float*, float*);
template void respond_planes(Size, int64_t, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
