// The scratch memory of the kernels for small disks. See Note [Bands].
#pragma once

#include "cpu/vector/scratch.h"
#include "cpu/vector/windows.h"

namespace psept::cpu {
namespace {

/// For a group of up to `images`.
struct BandScratchMap : ScratchParts {
  template <class T>
  BandScratchMap(const Bands<T>& plan, int64_t images)
      : ScratchParts(),
        row(images * 2 * (plan.orders.m_max + 1)),
        even(take(images * 2 * plan.slot_count())),
        odd(take(images * 2 * plan.slot_count())),
        harmonics(take(images * 2 * ((plan.orders.m_max + 1) / 2 + 1) * plan.geometry.n_radial)),
        samples(take(images * 4 * plan.samples.angles)),
        coeffs(take(images * 2 * (plan.zero_slot() + 1))),
        pairs(take(images * 2 * plan.orders.count())),
        stage(take(images * staged_pixels(plan.block))) {}

  int64_t row; // The scalars of one n's coefficients.
  int64_t even; // (slots, images, 2)
  int64_t odd;
  int64_t harmonics; // (m of one series, rings, images, 2)
  int64_t samples; // (angles, p or q, images, 2)
  int64_t coeffs; // (n, m, images, 2), and the slot of zeros
  int64_t pairs; // (images, coefficients, 2)
  int64_t stage;
};

template <class T>
struct BandWork {
  BandWork(const BandScratchMap& map, std::byte* scratch)
      : row(map.row),
        even(reinterpret_cast<T*>(scratch) + map.even),
        odd(reinterpret_cast<T*>(scratch) + map.odd),
        harmonics(reinterpret_cast<T*>(scratch) + map.harmonics),
        samples(reinterpret_cast<T*>(scratch) + map.samples),
        coeffs(reinterpret_cast<T*>(scratch) + map.coeffs),
        pairs(reinterpret_cast<T*>(scratch) + map.pairs),
        stage(reinterpret_cast<T*>(scratch) + map.stage) {}

  int64_t row;
  T* even;
  T* odd;
  T* harmonics;
  T* samples;
  T* coeffs;
  T* pairs;
  T* stage;
};

template <class T>
int64_t band_scratch_bytes(const Bands<T>& plan) {
  return BandScratchMap(plan, Widest<T>::kSize).total * int64_t{sizeof(T)};
}

} // namespace
} // namespace psept::cpu
