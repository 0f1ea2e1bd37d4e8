// Sorts the pixels of a group into the slots of Note [Bands], with an image in each lane.
#pragma once

#include "cpu/vector/layouts.h"

namespace psept::cpu {
namespace {

template <class L, int Cols>
struct SlotArrays {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kImages = Cols * L::kSize;

  T* array(int64_t sum) const {
    return data + sum * stride;
  }

  PSEPT_INLINE T* at(int sum, int64_t slot) const {
    return array(sum) + (sum == kCopies - 1 ? slot ^ 1 : slot) * kImages;
  }

  /// A row is folded for a few images at a time, since the rows of many can share one cache set.
  [[gnu::noinline]] void fill(const Bands<T>& plan, const Windows<const T> windows) const {
    const SlotArrays arrays = *this; // A copy, which the stores below cannot be thought to change.
    const Size size = {plan.block.height, plan.block.width};
    for (int64_t row = 0; row < size[0]; ++row) {
      const int64_t end = plan.block.used[row].end;
      for (int64_t c = 0; c < kImages / L::kQuads; ++c) {
        for (int64_t col = 0; col < end; col += 4) {
          Vector v[kCopies];
          load_folded<L>(windows.planes + c * L::kQuads, windows.mirrors(size, row, col), v);
          PSEPT_UNROLL
          for (int sum = 0; sum < kCopies; ++sum) {
            L::store(arrays.folded_row + (col + sum) * 4 * kImages + c * L::kSize, v[sum]);
          }
        }
      }
      arrays.scatter_row(plan.slots.data() + row * size[1], end);
    }
    for (const int64_t slot : plan.empty_slots) {
      for (int sum = 0; sum < kCopies; ++sum) {
        std::fill_n(at(sum, slot), kImages, T(0));
      }
    }
  }

  PSEPT_INLINE void scatter_row(const int32_t* slots, int64_t end) const {
    const T* from = folded_row;
    for (int64_t col = 0; col < end; col += 4) {
      const int64_t to[] = {slots[col], slots[col + 1], slots[col + 2], slots[col + 3]};
      PSEPT_UNROLL
      for (int sum = 0; sum < kCopies; ++sum) {
        PSEPT_UNROLL
        for (int c = 0; c < Cols; ++c, from += 4 * L::kSize) {
          Vector v[4];
          L::load_all(from, v);
          L::transpose(v);
          PSEPT_UNROLL
          for (int i = 0; i < 4; ++i) {
            L::store(at(sum, to[i]) + c * L::kSize, v[i]);
          }
        }
      }
    }
  }

  T* data;
  int64_t stride;
  T* folded_row; // (columns / 4, sums, images, 4)
};

} // namespace
} // namespace psept::cpu
