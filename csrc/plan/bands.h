// The plan of the CPU kernel for small disks.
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
// Outer rings may get their odd harmonics by Note [Sampled bands] instead.
#pragma once

#include "plan/band_samples.h"
#include "plan/tiling.h"

namespace psept {

/// What a product makes of twins u and v.
enum class Pairing : uint8_t { sum, difference, apart };

/// The harmonics that pair their pixels in one way.
struct Series {
  Pairing pairing;
  int64_t first_m;
  int64_t step;

  int64_t length(int64_t m_max) const {
    return (m_max + step - first_m) / step;
  }
};

constexpr Series kSeries[] = {
    {Pairing::sum, 0, 4}, {Pairing::difference, 2, 4}, {Pairing::apart, 1, 2}};

/// The sign of the sum over v, for the odd harmonic m = 2 * index + 1.
template <class T>
constexpr T twin_sign(int64_t index) {
  return index % 2 == 0 ? -1 : 1;
}

/// The pairs of pixels that a ring reads.
struct Band {
  int64_t first;
  int64_t count;
};

/// Where the parts of a coefficient are, among the slots (n, m) that the radial stage writes.
struct Source {
  int32_t re;
  int32_t im;
};

/// Whether the grid has the symmetry, and is small enough to gain from it.
bool uses_bands(const Analysis& analysis);

template <class T>
struct Bands {
  explicit Bands(const Analysis& analysis);
  int64_t nbytes() const;

  /// Of each array: the pairs, and then the spare one.
  int64_t slot_count() const {
    return 2 * pairs + 1;
  }

  /// It follows the coefficients, and is the source of Im for m = 0.
  int64_t zero_slot() const {
    return (orders.n_max + 1) * (orders.m_max + 1);
  }

  /// The rings whose harmonics of this kind come from their bands. See Note [Sampled bands].
  std::span<const Band> unsampled(Pairing pairing) const {
    return std::span(rings).first(
        rings.size() - (pairing == Pairing::apart ? samples.counts.size() : 0));
  }

  Geometry geometry;
  Orders orders;
  Block block; // The whole quadrant. It has no runs.
  int64_t pairs;
  std::vector<int32_t> slots; // For each cell of the block. Unread cells share one spare slot.
  std::vector<int32_t> empty_slots; // Those that follow the pixels on the diagonal.
  std::vector<Band> rings;
  std::array<int64_t, 3> unsampled_pairs{}; // In all of `unsampled(pairing)` together.
  std::vector<T> angular; // (series, rings, pairs of the band, m, 2), times the rings' weights
  BandSamples<T> samples;
  Cosines<T> cosines;
  std::vector<Source> sources; // In the order of the coefficients.
};

} // namespace psept
