// The radial step of the full transform: DCTs of columns, in place. Neighbouring columns already
// lie in neighbouring lanes. See Note [DCT by FFT] and Note [Two real sequences in one FFT].
#pragma once

#include "cpu/fft/fft-inl.h"

namespace psept::cpu {
namespace {

/// The columns of a plane that fill two vectors, or the fewer that are left.
template <class T, bool Whole>
struct Strip {
  using L = Widest<T>;
  static constexpr int64_t kWidth = 2 * L::kSize;

  /// There are too many rows for the hardware to follow, so the next strip is prefetched.
  PSEPT_INLINE Complex<T> read(int64_t row) const {
    const T* from = first + row * stride;
    if constexpr (Whole) {
      for (int64_t next = kWidth; next < 2 * kWidth; next += kLineBytes / sizeof(T)) {
        prefetch(from + std::min(next + kWidth, width) - 1);
      }
      return {L::load(from), L::load(from + L::kSize)};
    } else {
      return {L::load_some(from, width), L::load_some(from + split(), width - split())};
    }
  }

  PSEPT_INLINE void write(int64_t row, Complex<T> z) const {
    T* to = first + row * stride;
    if constexpr (Whole) {
      L::store(to, z.re);
      L::store(to + L::kSize, z.im);
    } else {
      L::store_some(to, z.re, width);
      L::store_some(to + split(), z.im, width - split());
    }
  }

  PSEPT_INLINE int64_t split() const {
    return std::min(width, L::kSize);
  }

  T* first;
  int64_t stride;
  int64_t width; // To the end of the row.
};

template <class T, class Columns>
void cosine_transform(const TransformPlan<T>& plan, const Fft<T> fft, const Columns strip) {
  const int64_t rings = plan.radial.length;
  const int64_t* const order = plan.ring_order.data();
  const std::complex<T>* const twiddles = plan.twiddles.data();
  for (int64_t ring = 0; ring < rings; ++ring) {
    fft.put(order[ring], strip.read(ring));
  }
  fft.run();
  for (int64_t n = 0; 2 * n <= rings; ++n) {
    Complex<T> a;
    Complex<T> b;
    fft.split(n, a, b);
    a = a * twiddles[n];
    b = b * twiddles[n];
    strip.write(fft.negative(n), {-a.im, -b.im});
    strip.write(n, {a.re, b.re}); // Last, since n may be its own negative.
  }
}

template <class T, class Columns>
void inverse_cosine_transform(const TransformPlan<T>& plan, const Fft<T> fft, const Columns strip) {
  const int64_t rings = plan.radial.length;
  const int64_t* const order = plan.ring_order.data();
  const std::complex<T>* const twiddles = plan.twiddles.data();
  for (int64_t n = 0; 2 * n <= rings; ++n) {
    const Complex<T> re = strip.read(n);
    const Complex<T> im = n == fft.negative(n) ? Complex<T>{} : strip.read(fft.negative(n));
    fft.join(
        n, (Complex<T>{re.re, im.re} * twiddles[n]).conj(),
        (Complex<T>{re.im, im.im} * twiddles[n]).conj());
  }
  fft.run();
  for (int64_t ring = 0; ring < rings; ++ring) {
    strip.write(ring, fft.get(order[ring]));
  }
}

template <class T, class Columns>
void transform_strip(const TransformJob<T>& job, std::byte* scratch, const Columns strip) {
  const Fft<T> fft(job.plan->radial, scratch);
  job.inverse ? inverse_cosine_transform(*job.plan, fft, strip)
              : cosine_transform(*job.plan, fft, strip);
}

template <class T>
void transform_radii(const TransformJob<T>& job, int64_t begin, int64_t end, std::byte* scratch) {
  constexpr int64_t kWidth = 2 * Widest<T>::kSize;
  const int64_t width = job.out_width;
  const int64_t strips = ceil_div(width, kWidth);
  T* plane = job.out + begin / strips * job.plan->radial.length * width;
  for (int64_t i = begin, col = begin % strips * kWidth; i < end; ++i) {
    col + kWidth <= width
        ? transform_strip(job, scratch, Strip<T, true>{plane + col, width, width - col})
        : transform_strip(job, scratch, Strip<T, false>{plane + col, width, width - col});
    col = col + kWidth < width ? col + kWidth : 0;
    plane += col == 0 ? job.plan->radial.length * width : 0;
  }
}

} // namespace
} // namespace psept::cpu
