// The scratch memory of the kernels for small disks. See Note [Bands].
#pragma once

#include "cpu/analyze/windows-inl.h"
#include "cpu/simd/scratch-inl.h"

namespace psept::cpu {
namespace {

/// The offsets of the parts, for a group of up to `images`.
struct BandScratchMap : ScratchParts {
  template <class T>
  BandScratchMap(const Bands<T>& plan, int64_t images)
      : ScratchParts(),
        row(images * 2 * (plan.orders.m_max + 1)),
        even(take(images * 2 * plan.slot_count())),
        odd(take(images * 2 * plan.slot_count())),
        harmonics(take(images * 2 * (plan.orders.m_max / 2 + 1) * plan.geometry.n_radial)),
        coeffs(take(images * 2 * (plan.zero_slot() + 1))),
        pairs(take(images * 2 * plan.orders.count())),
        stage(take(images * staged_pixels(plan.block))) {}

  int64_t row; // The scalars of one n's coefficients.
  int64_t even; // (slots, images, 2)
  int64_t odd;
  int64_t harmonics; // (m of one series, rings, images, 2)
  int64_t coeffs; // (n, m, images, 2), and the slot of zeros
  int64_t pairs; // (images, coefficients, 2)
  int64_t stage;
};

template <class T>
struct BandWorkspace {
  BandWorkspace(const BandScratchMap& map, std::byte* scratch)
      : row(map.row),
        even(reinterpret_cast<T*>(scratch) + map.even),
        odd(reinterpret_cast<T*>(scratch) + map.odd),
        harmonics(reinterpret_cast<T*>(scratch) + map.harmonics),
        coeffs(reinterpret_cast<T*>(scratch) + map.coeffs),
        pairs(reinterpret_cast<T*>(scratch) + map.pairs),
        stage(reinterpret_cast<T*>(scratch) + map.stage) {}

  int64_t row;
  T* even;
  T* odd;
  T* harmonics;
  T* coeffs;
  T* pairs;
  T* stage;
};

template <class T>
int64_t band_group_size(const Bands<T>& /*plan*/) {
  return Widest<T>::kSize;
}

template <class T>
int64_t band_scratch_bytes(const Bands<T>& plan) {
  return BandScratchMap(plan, band_group_size(plan)).total * int64_t{sizeof(T)};
}

} // namespace
} // namespace psept::cpu
