// The slots of Note [Bands], and the copying between them and the pixels of a group.
//
// Quad q of vector c holds images 2c * kQuads + q and (2c + 1) * kQuads + q, as Re and Im of each.
#pragma once

#include "cpu/analyze/windows-inl.h"

namespace psept::cpu {
namespace {

template <class L, int Cols, class T>
[[gnu::noinline]] void fill_slots(
    const Bands<T>& plan, const Windows<const T> windows, T* even, T* odd) {
  using Vector = typename L::Vector;
  constexpr int64_t kSlot = Cols * L::kSize;
  const int64_t even_to_odd = odd - even;
  const Size size = {plan.block.height, plan.block.width};
  for (int64_t row = 0; row < size[0]; ++row) {
    const int64_t end = plan.block.used[row].end;
    const int32_t* slots = plan.slots.data() + row * size[1];
    for (int64_t col = 0; col < end; col += 4) {
      const auto mirrors = windows.mirrors(size, row, col);
      std::array<T*, 4> to; // A local copy, which the stores below cannot alias.
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        to[i] = even + slots[col + i] * kSlot;
      }
      PSEPT_UNROLL
      for (int64_t c = 0; c < Cols; ++c) {
        Vector for_even[4];
        Vector for_odd[4];
        PSEPT_UNROLL
        for (int i = 0; i < 4; i += 2) {
          Vector sums[kCopies];
          load_folded<L>(windows.planes + (2 * c + i / 2) * L::kQuads, mirrors, sums);
          for_even[i] = sums[0];
          for_even[i + 1] = sums[1];
          for_odd[i] = sums[2];
          for_odd[i + 1] = sums[3];
        }
        L::transpose(for_even);
        L::transpose(for_odd);
        PSEPT_UNROLL
        for (int i = 0; i < 4; ++i) {
          L::store(to[i] + c * L::kSize, for_even[i]);
          L::store(to[i] + even_to_odd + c * L::kSize, for_odd[i]);
        }
      }
    }
  }
  for (const int64_t slot : plan.empty_slots) {
    std::fill_n(even + slot * kSlot, kSlot, T(0));
    std::fill_n(odd + slot * kSlot, kSlot, T(0));
  }
}

/// The adjoint of `fill_slots`. The spare slot must hold zeros.
template <class L, int Cols, class T>
[[gnu::noinline]] void drain_slots(
    const Bands<T>& plan, const T* even, const T* odd, const Windows<T> windows) {
  using Vector = typename L::Vector;
  const Size size = {plan.block.height, plan.block.width};
  for (int64_t row = 0; row < size[0]; ++row) {
    const int64_t end = plan.block.used[row].end;
    const int32_t* slots = plan.slots.data() + row * size[1];
    for (int64_t c = 0; c < Cols; ++c) {
      for (int64_t col = 0; col < end; col += 4) {
        Vector of_even[4];
        Vector of_odd[4];
        PSEPT_UNROLL
        for (int i = 0; i < 4; ++i) {
          const int64_t at = (slots[col + i] * int64_t{Cols} + c) * L::kSize;
          of_even[i] = L::load(even + at);
          of_odd[i] = L::load(odd + at);
        }
        L::transpose(of_even);
        L::transpose(of_odd);
        PSEPT_UNROLL
        for (int i = 0; i < 4; i += 2) {
          Vector sums[] = {of_even[i], of_even[i + 1], of_odd[i], of_odd[i + 1]};
          add_folded<L>(
              windows.planes + (2 * c + i / 2) * L::kQuads, windows.mirrors(size, row, col), sums);
        }
      }
    }
  }
}

} // namespace
} // namespace psept::cpu
