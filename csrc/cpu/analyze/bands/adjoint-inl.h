// The steps of forward-inl.h backwards, from coefficients to pixels. See Note [Bands].
#pragma once

#include "cpu/analyze/bands/coefficients-inl.h"
#include "cpu/analyze/bands/slots-inl.h"
#include "cpu/analyze/bands/workspace-inl.h"
#include "cpu/simd/product-inl.h"

namespace psept::cpu {
namespace {

template <class L, int Cols>
class BandAdjoint {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kSlot = Cols * L::kSize;
  static constexpr int64_t kImages = kSlot / 2;

 public:
  BandAdjoint(const Bands<T>& plan, std::byte* scratch)
      : plan_(plan), work_({plan, kImages}, scratch) {}

  void operator()(const T* coeffs, int64_t count, T* images) const {
    std::fill_n(work_.coeffs, plan_.zero_slot() * kSlot, T(0));
    BandCoefficients<L, Cols>{plan_.sources, work_.coeffs, count}.read(coeffs);
    std::fill_n(work_.even, plan_.slot_count() * kSlot, T(0));
    std::fill_n(work_.odd, plan_.slot_count() * kSlot, T(0));
    const T* table = plan_.angular.data();
    for (const Series& series : kSeries) {
      spread_over_rings(series);
      const int64_t length = series.length(plan_.orders.m_max);
      if (series.combine == Combine::apart) {
        spread_over_bands(table, length, work_.odd);
        turn_for_twins(length);
        table = spread_over_bands(table, length, work_.odd + kSlot);
      } else { // Until they are unfolded, u holds the share of u + v, and v that of u - v.
        const bool is_sum = series.combine == Combine::sum;
        table = spread_over_bands(table, length, work_.even + (is_sum ? 0 : kSlot));
      }
    }
    unfold_twins();
    add_to_windows(
        plan_.geometry, plan_.block, work_.stage, images, count,
        [&](const Windows<T>& to) { drain_slots<L, Cols>(plan_, work_.even, work_.odd, to); });
  }

 private:
  [[gnu::noinline]] void spread_over_rings(const Series& series) const {
    const int64_t rings = plan_.geometry.n_radial;
    T* out = work_.harmonics;
    for (int64_t m = series.first_m; m <= plan_.orders.m_max; m += series.step) {
      multiply_columns<L, Entry::scalar, Result::store, Cols, kProductRows, T>(
          {plan_.cosines.all.data(), 1, rings, work_.coeffs + m * kSlot, work_.row, out, kSlot,
           plan_.orders.column_length(m)},
          0, rings, 0);
      out += rings * kSlot;
    }
  }

  /// Adds to every other slot from `slots` on, and returns the end of the series' table.
  [[gnu::noinline]] const T* spread_over_bands(const T* table, int64_t length, T* slots) const {
    const int64_t in_stride = plan_.geometry.n_radial * kSlot;
    const T* in = work_.harmonics;
    for (const Band band : plan_.rings) {
      multiply_columns<L, Entry::pair, Result::add, Cols, kProductRows, T>(
          {table, 2 * length, 2, in, in_stride, slots + band.first * 2 * kSlot, 2 * kSlot, length},
          0, band.count, 0);
      table += band.count * 2 * length;
      in += kSlot;
    }
    return table;
  }

  /// Makes the odd harmonics into those that the pixels above the diagonal see.
  void turn_for_twins(int64_t length) const {
    const int64_t size = plan_.geometry.n_radial * kSlot;
    for (int64_t i = 0; i < length; ++i) {
      const Vector sign = L::repeat(twin_sign<T>(i));
      T* const first = work_.harmonics + i * size;
      for (T* at = first; at < first + size; at += L::kSize) {
        L::store(at, sign * L::swap_pairs(L::load(at)));
      }
    }
  }

  /// Turns the shares of u + v and u - v into those of u and v. For odd m, it exchanges Re and Im
  /// of v, as `OddProduct` does.
  void unfold_twins() const {
    T* even = work_.even;
    T* odd = work_.odd;
    for (int64_t left = plan_.octant_pixels; left > 0;
         --left, even += 2 * kSlot, odd += 2 * kSlot) {
      PSEPT_UNROLL
      for (int64_t u = 0, v = kSlot; u < kSlot; u += L::kSize, v += L::kSize) {
        const Vector of_sum = L::load(even + u);
        const Vector of_difference = L::load(even + v);
        L::store(even + u, of_sum + of_difference);
        L::store(even + v, of_sum - of_difference);
        L::store(odd + v, L::swap_pairs(L::load(odd + v)));
      }
    }
  }

  const Bands<T>& plan_;
  BandWorkspace<T> work_;
};

template <class T>
void analyze_bands_adjoint(
    const Bands<T>& plan,
    int64_t /*slice*/,
    const T* coeffs,
    int64_t count,
    T* images,
    std::byte* scratch) {
  using Wide = Widest<T>;
  2 * count <= Wide::kSize ? BandAdjoint<Wide, 1>(plan, scratch)(coeffs, count, images)
                           : BandAdjoint<Wide, 2>(plan, scratch)(coeffs, count, images);
}

} // namespace
} // namespace psept::cpu
