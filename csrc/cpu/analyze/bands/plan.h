// The plan for small centred disks.
//
// Note [Bands]
// A small disk has so few pixels that all its rings can be merged, as in Note [Merged rings]. With
// the pixels of the quadrant sorted by the rings that read them, each ring reads a band of
// consecutive ones, and its harmonics are a plain matrix product. Each image takes two lanes, for
// Re and Im. So the four sums of Note [Four mirror copies] make two arrays of slots: one for even m
// and one for odd m.
//
// A pixel u below the diagonal is followed by its twin v above it, and the two share an entry of
// the table:
//
//     Re of m = 4k      and Im of m + 2    need only u + v,
//     Re of m = 4k + 2  and Im of m + 2    need only u - v,
//     m = 4k -+ 1       is the sum over u, plus or minus that over v with the entry reversed.
//
// So the slot of an even m holds Im of the next even one, until the coefficients are written.
// docs/kernels.md has a figure and the derivation.
#pragma once

#include "cpu/analyze/block.h"
#include "cpu/analyze/cosines.h"

namespace psept::cpu {

/// What a product makes of twins u and v.
enum class Combine : uint8_t { sum, difference, apart };

/// The harmonics that combine twins alike: those from `first_m` on, `step` apart.
struct Series {
  Combine combine;
  int64_t first_m;
  int64_t step;

  int64_t length(int64_t m_max) const {
    return (m_max + step - first_m) / step;
  }
};

constexpr Series kSeries[] = {
    {Combine::sum, 0, 4}, {Combine::difference, 2, 4}, {Combine::apart, 1, 2}};

/// The sign of the sum over v, for the odd harmonic m = 2 * index + 1.
template <class T>
constexpr T twin_sign(int64_t index) {
  return index % 2 == 0 ? -1 : 1;
}

/// The consecutive pixels of the octant that a ring reads. Each stands for its twin as well.
struct Band {
  int64_t first;
  int64_t count;
};

/// Where the parts of a coefficient are, among the slots (n, m) that the radial stage writes.
struct Source {
  int32_t re;
  int32_t im;
};

template <class T>
struct Bands {
  explicit Bands(const Analysis& analysis);
  int64_t nbytes() const;

  static int64_t slice_count() {
    return 1;
  }

  /// The length of each array of slots: the octant's pixels with their twins, and a spare slot.
  int64_t slot_count() const {
    return 2 * octant_pixels + 1;
  }

  /// This slot follows the coefficients, and is the source of Im for m = 0.
  int64_t zero_slot() const {
    return (orders.n_max + 1) * (orders.m_max + 1);
  }

  Geometry geometry;
  Orders orders;
  Block block; // The whole quadrant.
  int64_t octant_pixels;
  std::vector<int32_t> slots; // For each cell of the block. Unread cells share one spare slot.
  std::vector<int32_t> empty_slots; // The slots for twins that the diagonal lacks.
  std::vector<Band> rings;
  int64_t band_pixels = 0; // The lengths of all bands together.
  std::vector<T> angular; // (series, rings, pixels of the band, m, 2), times the rings' weights
  Cosines<T> cosines;
  std::vector<Source> sources; // In the order of the coefficients.
};

} // namespace psept::cpu
