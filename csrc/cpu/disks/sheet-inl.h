// The pixels within reach of a disk or a tile, laid out so that taps need no gather instruction and
// no check.
//
// A sheet has a border of zeros as wide as a sample's taps, onto which places outside are clamped.
// Taps are loaded by the quad. For bicubic, that is a row of them. For bilinear, each pixel is
// stored together with the one below it, and so one quad holds all four.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
class Sheet {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  static constexpr int64_t kDepth = Support == 2 ? 2 : 1; // Values for each pixel.

 public:
  Sheet(Interval rows, Interval columns)
      : rows_(rows),
        columns_(columns),
        height_(rows.length + int64_t{2} * Support),
        width_(columns.length + int64_t{2} * Support),
        padded_(round_up<int64_t>((height_ + 1) * width_, kMaxGroup) + kMaxGroup) {}

  /// The values of a sheet. `fill` needs as many again for a moment.
  int64_t size() const {
    return kDepth * padded_;
  }

  /// One axis: where its origin is on the image, the last place that a first tap may have, and the
  /// step in memory.
  struct Axis {
    double origin;
    int32_t last;
    uint32_t step;
  };

  /// With these, the whole part of a position is the place of its first tap.
  Axis down() const {
    return {origin(rows_), int32_t(height_ - Support), uint32_t(kDepth * width_)};
  }

  Axis across() const {
    return {origin(columns_), int32_t(width_ - Support), kDepth};
  }

  void fill(const Group<T>& image, T* values, T* spare) const {
    T* const plain = kDepth == 1 ? values : spare;
    std::memset(plain, 0, padded_ * sizeof(T));
    const auto [rows, columns] = std::pair(rows_, columns_);
    T* const corner = plain + Support * (width_ + 1);
    if (image.is_direct && columns.length >= L::kSize) {
      const T* const from = static_cast<const T*>(image.planes[0]) + columns.first;
      for (int64_t row = 0; row < rows.length; ++row) {
        copy_row(from + (rows.first + row) * image.row_stride, corner + row * width_);
      }
    } else if (rows.length > 0 && columns.length > 0) {
      image.read(
          image, 0, {rows.first, columns.first}, {rows.length, columns.length}, corner, width_);
    }
    if constexpr (kDepth == 2) {
      const int64_t width = width_;
      for (int64_t i = 0, end = height_ * width; i < end; i += L::kSize) {
        Vector pairs[2] = {L::load(plain + i), L::load(plain + i + width)};
        L::zip(pairs, typename L::Indices{});
        L::store_all(values + 2 * i, pairs);
      }
    }
  }

  /// The adjoint of `fill`, which adds to a plane.
  void drain(const T* values, T* plane, int64_t stride) const {
    const auto [rows, columns] = std::pair(rows_, columns_);
    for (int64_t row = 0; row < rows.length; ++row) {
      const T* const from = values + kDepth * ((row + Support) * width_ + Support);
      const T* const above = from - kDepth * width_;
      T* __restrict const to = plane + (rows.first + row) * stride + columns.first;
      for (int64_t col = 0; col < columns.length; ++col) {
        to[col] += kDepth == 1 ? from[col] : from[2 * col] + above[2 * col + 1];
      }
    }
  }

  /// The taps, by row and column, of the sample at each of a vector's worth of offsets.
  PSEPT_INLINE void gather(
      const T* values, const uint32_t* offsets, Vector (&taps)[Support][Support]) const {
    const T* starts[4][L::kQuads];
    locate(values, offsets, starts);
    PSEPT_UNROLL
    for (int load = 0; load < kLoads; ++load) {
      Vector quads[4];
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        quads[i] = L::load_quads(starts[i], load * width_);
      }
      L::transpose(quads);
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        tap(taps, load, i) = quads[i];
      }
    }
  }

  /// The adjoint of `gather`, which adds.
  PSEPT_INLINE void scatter(
      T* values, const uint32_t* offsets, Vector (&taps)[Support][Support]) const {
    T* starts[4][L::kQuads];
    locate(values, offsets, starts);
    const int64_t width = width_;
    PSEPT_UNROLL
    for (int load = 0; load < kLoads; ++load) {
      Vector quads[4];
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        quads[i] = tap(taps, load, i);
      }
      L::transpose(quads);
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        L::add_quads(starts[i], load * width, quads[i]);
      }
    }
  }

  PSEPT_INLINE static Vector interpolate(
      const Vector (&taps)[Support][Support],
      const Vector (&down)[Support],
      const Vector (&across)[Support]) {
    Vector rows[Support];
    PSEPT_UNROLL
    for (int row = 0; row < Support; ++row) {
      rows[row] = dot(taps[row], across);
    }
    return dot(rows, down);
  }

 private:
  static constexpr int kLoads = Support * Support / 4;

  PSEPT_INLINE static Vector dot(const Vector (&a)[Support], const Vector (&b)[Support]) {
    Vector sum = a[0] * b[0];
    PSEPT_UNROLL
    for (int i = 1; i < Support; ++i) {
      sum += a[i] * b[i];
    }
    return sum;
  }

  static double origin(Interval pixels) {
    constexpr int kTapsBefore = Support / 2 - 1;
    return double(pixels.first - Support + kTapsBefore);
  }

  /// The last vector overlaps the one before it.
  PSEPT_INLINE void copy_row(const T* from, T* to) const {
    const int64_t last = columns_.length - L::kSize;
    for (int64_t col = 0; col < last; col += L::kSize) {
      L::store(to + col, L::load(from + col));
    }
    L::store(to + last, L::load(from + last));
  }

  template <class Value>
  PSEPT_INLINE static void locate(
      Value* values, const uint32_t* offsets, Value* (&starts)[4][L::kQuads]) {
    PSEPT_UNROLL
    for (int lane = 0; lane < L::kSize; ++lane) {
      starts[lane % 4][lane / 4] = values + offsets[lane];
    }
  }

  PSEPT_INLINE static Vector& tap(Vector (&taps)[Support][Support], int load, int i) {
    return Support == 2 ? taps[i % 2][i / 2] : taps[load][i % Support];
  }

  Interval rows_;
  Interval columns_;
  int64_t height_;
  int64_t width_;
  int64_t padded_;
};

} // namespace
} // namespace psept::cpu
