// Where the samples lie on a sheet, for a vector's worth of rings and a few angles of the quadrant.
#pragma once

#include "cpu/disks/sheet-inl.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
struct MirroredArc {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Axis = typename Sheet<T, Support>::Axis;
  static constexpr int64_t kAngles = 32;

  /// Positions are doubles. In float32, some samples would fall between other pixels than on a
  /// fixed disk, and get their slopes. One that lies on a row or column of pixels may still take
  /// either side.
  void locate(
      const DiskJob<T>& job, const Sheet<T, Support>& sheet, int64_t ring, Interval angles) {
    const Axis rows = sheet.down();
    const Axis columns = sheet.across();
    const double row = job.disk.row - rows.origin;
    const double col = job.disk.col - columns.origin;
    Wide radii[kHalves];
    D::load_all(&job.plan->rho[ring], radii);
    PSEPT_UNROLL
    for (Wide& radius : radii) {
      radius *= job.disk.radius;
    }
    const std::complex<double>* const directions = &job.plan->quadrant.directions[angles.first];
    for (int64_t i = 0; i < angles.length; ++i) {
      const double cosine = directions[i].real();
      const double sine = directions[i].imag();
      const Whole tops[2] = {
          split(row, radii, -sine, rows, down[i][0]), split(row, radii, sine, rows, down[i][1])};
      const Whole lefts[2] = {
          split(col, radii, cosine, columns, across[i][0]),
          split(col, radii, -cosine, columns, across[i][1])};
      PSEPT_UNROLL
      for (int copy = 0; copy < kCopies; ++copy) {
        const Whole sum = tops[is_below(copy)] * rows.step + lefts[is_left(copy)] * columns.step;
        std::memcpy(offsets[i][copy], &sum, sizeof(sum));
      }
    }
  }

  alignas(64) uint32_t offsets[kAngles][kCopies][L::kSize];
  // The fractions of the positions above and below the centre, and to its right and left.
  alignas(64) T down[kAngles][2][L::kSize];
  alignas(64) T across[kAngles][2][L::kSize];

 private:
  using Whole = typename L::Whole;
  using D = Widest<double>;
  using Wide = typename D::Vector;
  using Places [[gnu::vector_size(sizeof(Whole))]] = std::enable_if_t<(Support > 0), int32_t>;
  static constexpr int kHalves = L::kSize / D::kSize;

  /// Writes the fractions of some positions, and returns the places of their first taps.
  PSEPT_INLINE static Whole split(
      double center, const Wide (&radii)[kHalves], double direction, Axis axis, T* fractions) {
    Places places;
    if constexpr (sizeof(T) == 4) {
      // Conversions are slow. With this added, a double's lower word is the fraction, and its upper
      // word counts pixels.
      constexpr double kFixedPoint = 0x1.8p20;
      constexpr auto kZero = int32_t(std::bit_cast<int64_t>(kFixedPoint) >> 32);
      Wide positions[kHalves];
      PSEPT_UNROLL
      for (int half = 0; half < kHalves; ++half) {
        positions[half] = (center + kFixedPoint) + radii[half] * direction;
      }
      Vector words[2];
      std::memcpy(words, positions, sizeof(words));
      L::unzip(words, typename L::Indices{});
      L::store(fractions, __builtin_convertvector(Places(Whole(words[0]) >> 1), Vector) * 0x1p-31F);
      places = Places(words[1]) - kZero;
    } else {
      // A negative position rounds up, but all of its taps are zero.
      const Vector position = center + radii[0] * direction;
      places = __builtin_convertvector(position, Places);
      L::store(fractions, position - __builtin_convertvector(places, Vector));
    }
    places = places < 0 ? 0 : places;
    return Whole(places > axis.last ? axis.last : places);
  }
};

} // namespace
} // namespace psept::cpu
