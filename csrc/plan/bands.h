// The plan of the CPU kernel for small disks.
//
// Note [Bands]
// A small disk has so few pixels that all its rings can be merged, as in Note [Merged rings]. With
// the pixels of the quadrant sorted by their distance from the centre, a ring reads a band of
// consecutive ones. Its harmonics are then a plain matrix product, with an image in each lane.
//
// Each of the four sums of Note [Four mirror copies] has an array of slots, in which a pixel u lies
// next to its twin v across the diagonal. Their weights are alike, which is used twice:
//
//   - For even m they differ only in sign. The pair becomes u + v and u - v, and each harmonic
//     reads one of the two.
//   - For odd m, the weight of u in Re is that of v in Im, negated if m = 4k + 1. So the last array
//     holds v before u, and Re and Im share a table.
//
// The radial cosines are even or odd about the middle ring, so rings are taken in pairs too.
#pragma once

#include "plan/tiling.h"

namespace psept {

/// Whether a product reads u and v in turn, u + v or u - v.
enum class Pairing : uint8_t { none, sum, difference };

/// The real or the imaginary parts of every second or fourth harmonic.
struct Series {
  int64_t sum; // Which of the four it reads.
  Pairing pairing;
  int64_t first_m;

  constexpr bool is_odd() const {
    return first_m % 2 == 1;
  }

  constexpr bool is_imaginary() const {
    return sum % 2 == 1;
  }

  constexpr int64_t step() const {
    return is_odd() ? 2 : 4;
  }

  constexpr int64_t slots_per_pair() const {
    return is_odd() ? 2 : 1;
  }

  constexpr int64_t length(int64_t m_max) const {
    return (m_max + step() - first_m) / step();
  }
};

constexpr Series kEvenSeries[] = {
    {0, Pairing::sum, 0},
    {0, Pairing::difference, 2},
    {1, Pairing::sum, 2},
    {1, Pairing::difference, 4}};
constexpr Series kOddSeries[] = {{2, Pairing::none, 1}, {3, Pairing::none, 1}};

/// The pairs of pixels that a ring reads.
struct Band {
  int64_t first;
  int64_t count;
};

/// Whether the grid has the symmetry, and is small enough to gain from it.
bool uses_bands(const Analysis& analysis);

template <class T>
struct Bands {
  explicit Bands(const Analysis& analysis);
  int64_t nbytes() const;

  Geometry geometry;
  Orders orders;
  Block block; // The whole quadrant. It has no runs.
  int64_t pairs;
  std::vector<int32_t> slots; // For each cell of the block. Unread cells go to one spare pair.
  std::vector<int32_t> empty_slots; // Next to the pixels on the diagonal.
  std::vector<Band> rings;
  // For each even series and then for the odd ones: (rings, slots read, harmonics). The rings'
  // weights are multiplied in.
  std::vector<T> angular;
  std::vector<T> radial; // (n, pairs of rings), and then the same negated
};

} // namespace psept
