// One tile of a warp. The lanes hold neighbouring pixels of one of its rows. See plan.h.
#pragma once

#include "cpu/disks/sheet-inl.h"
#include "cpu/simd/weights-inl.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
class WarpedTile {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Whole = typename L::Whole;
  using Places [[gnu::vector_size(sizeof(Whole))]] = std::enable_if_t<(Support > 0), int32_t>;
  using Pixels = Sheet<T, Support>;

 public:
  static void write(const WarpJob<T>& job, Scratch& scratch) {
    const Pixels sheet(job.rows.pixels, job.columns.pixels);
    T* const pixels = scratch.reserve<T>(2 * sheet.size());
    sheet.fill(*job.image, pixels, pixels + sheet.size());
    const int64_t width = job.size[1];
    const int64_t strips = ceil_div(width, L::kSize);
    for (int64_t row = 0; row < job.size[0]; ++row) {
      // All offsets of a row are stored first, since single lanes are slow to take from a vector.
      alignas(64) uint32_t offsets[kMaxTileSide];
      Vector fractions[2][kMaxTileSide / L::kSize];
      const Line rows(job.rows, sheet.down(), row);
      const Line columns(job.columns, sheet.across(), row);
      Vector lanes = L::ramp(0);
      for (int64_t i = 0; i < strips; ++i, lanes += T(L::kSize)) {
        const Whole sum =
            rows.split(lanes, fractions[0][i]) + columns.split(lanes, fractions[1][i]);
        std::memcpy(offsets + i * L::kSize, &sum, sizeof(sum));
      }
      prefetch_some(job, row);
      T* const out = job.out + row * job.out_stride;
      for (int64_t i = 0, col = 0; i < strips; ++i, col += L::kSize) {
        Vector taps[Support][Support];
        Vector down[Support];
        Vector across[Support];
        sheet.gather(pixels, offsets + col, taps);
        tap_weights<T>(fractions[0][i], down);
        tap_weights<T>(fractions[1][i], across);
        const Vector values = Pixels::interpolate(taps, down, across);
        col + L::kSize <= width ? L::store(out + col, values)
                                : L::store_some(out + col, values, width - col);
      }
    }
  }

 private:
  /// Fetches a few rows of what the next tile reads, whose copy would otherwise wait for memory.
  PSEPT_INLINE static void prefetch_some(const WarpJob<T>& job, int64_t turn) {
    const Group<T>& image = *job.image;
    const auto [rows, columns] = job.upcoming;
    for (int64_t row = rows.first + 2 * turn; row < std::min(rows.first + 2 * turn + 2, rows.end());
         ++row) {
      const T* const from = static_cast<const T*>(image.planes[0]) + row * image.row_stride;
      for (int64_t col = columns.first; col < columns.end();
           col += kLineBytes / int64_t{sizeof(T)}) {
        prefetch(from + col);
      }
    }
  }

  /// Where a row of the tile lies along one axis of the sheet, which is small enough for float32.
  struct Line {
    /// A tile with longer steps than the limit here has one pixel, so only spare lanes take them.
    PSEPT_INLINE Line(const TileAxis& source, typename Pixels::Axis axis, int64_t row)
        : first(T(source.first - axis.origin + double(row) * source.down)),
          across(T(std::clamp<double>(source.across, -kMaxExtent, kMaxExtent))),
          axis(axis) {}

    /// Writes the fractions of some pixels' places, and returns the offsets of their first taps. A
    /// negative place rounds up, but all of its taps are zero.
    PSEPT_INLINE Whole split(Vector columns, Vector& fractions) const {
      const Vector place = first + columns * across;
      Places whole = __builtin_convertvector(place, Places);
      fractions = place - __builtin_convertvector(whole, Vector);
      whole = whole < 0 ? 0 : whole;
      return Whole(whole > axis.last ? axis.last : whole) * axis.step;
    }

    T first;
    T across;
    typename Pixels::Axis axis;
  };
};

template <class T>
void warp_tile(const WarpJob<T>& job, Scratch& scratch) {
  job.interpolation == Interpolation::bilinear ? WarpedTile<T, 2>::write(job, scratch)
                                               : WarpedTile<T, 4>::write(job, scratch);
}

} // namespace
} // namespace psept::cpu
