// From the pixels of small disks to coefficients. See Note [Bands].
//
//     pixels -> slots -> one series of harmonics of each ring -> coefficients
#pragma once

#include "cpu/analyze/bands/coefficients-inl.h"
#include "cpu/analyze/bands/slots-inl.h"
#include "cpu/analyze/bands/workspace-inl.h"
#include "cpu/analyze/folded_product-inl.h"

namespace psept::cpu {
namespace {

/// The angular product for odd m, in which pixels and their twins are summed apart.
template <class L, int Cols>
struct OddProduct {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;

  template <int Rows>
  PSEPT_INLINE void multiply(int64_t first) const {
    for (int c = 0; c < Cols; ++c) {
      Sums<L, Rows, 2> sums;
      const T* table = p.table + first * p.row_stride;
      const T* in = p.in + c * L::kSize;
      for (int64_t t = 0; t < p.depth; ++t, table += p.depth_stride, in += p.in_stride) {
        upcoming.fetch();
        sums.template add<Entry::pair>(
            table, p.row_stride, {L::load(in), L::swap_pairs(L::load(in + Cols * L::kSize))});
      }
      T* out = p.out + first * p.out_stride + c * L::kSize;
      const Vector sign = L::repeat(twin_sign<T>(first));
      PSEPT_UNROLL
      for (int r = 0; r < Rows; ++r, out += p.out_stride) {
        const auto [u, v] = sums.values[r];
        const Vector changed_back = L::swap_pairs(v);
        L::store(out, r % 2 == 0 ? u + sign * changed_back : u - sign * changed_back);
      }
    }
  }

  Product<T> p;
  Trickle& upcoming;
};

template <class L, int Cols>
class BandPass {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kSlot = Cols * L::kSize;
  static constexpr int64_t kImages = kSlot / 2;

 public:
  BandPass(const Bands<T>& plan, std::byte* scratch)
      : plan_(plan), work_({plan, kImages}, scratch) {}

  void operator()(const Group<T>& group, bool to_magnitudes, T* out) const {
    fill_slots<L, Cols>(
        plan_, read_windows(plan_.geometry, plan_.block, group, work_.stage), work_.even,
        work_.odd);
    Trickle next_images(whole_images(plan_.geometry, plan_.block, *group.next), count_steps());
    const T* table = plan_.angular.data();
    table = sum_series<kSeries[0]>(table, next_images);
    table = sum_series<kSeries[1]>(table, next_images);
    // Scattered writes that miss the cache would hold up the next group.
    prefetch_all(out, group.count * plan_.orders.count() * (to_magnitudes ? 1 : 2));
    sum_series<kSeries[2]>(table, next_images);
    write(group.count, to_magnitudes, out);
  }

 private:
  /// How often the inner loops of all angular products turn, and so prefetch.
  int64_t count_steps() const {
    int64_t steps = 0;
    for (const Series& series : kSeries) {
      const int64_t pieces = count_pieces(series.length(plan_.orders.m_max));
      const int64_t passes = series.combine == Combine::apart ? pieces * Cols : pieces;
      steps += passes * plan_.band_pixels;
    }
    return steps;
  }

  /// Computes the coefficients of one series, and returns the end of its part of the table.
  template <Series S>
  [[gnu::noinline]] const T* sum_series(const T* table, Trickle& next_images) const {
    Trickle upcoming = next_images; // A local copy, which can stay in registers.
    const int64_t length = S.length(plan_.orders.m_max);
    const int64_t out_stride = plan_.geometry.n_radial * kSlot;
    const T* const slots = S.combine == Combine::apart ? work_.odd : work_.even;
    T* out = work_.harmonics;
    for (const Band band : plan_.rings) {
      const T* in = slots + band.first * 2 * kSlot;
      const Product<T> p{table, 2, 2 * length, in, 2 * kSlot, out, out_stride, band.count};
      if constexpr (S.combine == Combine::apart) {
        multiply_in_pieces(OddProduct<L, Cols>{p, upcoming}, length);
      } else {
        constexpr Fold kFold = S.combine == Combine::sum ? Fold::sum : Fold::difference;
        multiply_in_pieces(
            FoldedProduct<L, Cols, Entry::pair, kFold, Trickle>{p, in + kSlot, 2 * kSlot, upcoming},
            length);
      }
      table += band.count * 2 * length;
      out += kSlot;
    }
    next_images = upcoming;
    for (int64_t i = 0, m = S.first_m; i < length; ++i, m += S.step) {
      sum_rings<L, Cols>(
          plan_.cosines, work_.harmonics + i * out_stride, kSlot, work_.coeffs + m * kSlot,
          work_.row, plan_.orders.column_length(m));
    }
    return table;
  }

  void write(int64_t images, bool to_magnitudes, T* out) const {
    std::fill_n(work_.coeffs + plan_.zero_slot() * kSlot, kSlot, T(0));
    const BandCoefficients<L, Cols> coeffs{plan_.sources, work_.coeffs, images};
    if (!to_magnitudes) {
      coeffs.write(out);
    } else if (!coeffs.try_write_magnitudes(out)) {
      coeffs.write(work_.pairs);
      magnitude(work_.pairs, images * plan_.orders.count(), out);
    }
  }

  const Bands<T>& plan_;
  BandWorkspace<T> work_;
};

/// Runs the narrowest layout that holds the group.
template <class T>
void run_bands(
    const Bands<T>& plan, const Group<T>& group, bool to_magnitudes, T* out, std::byte* scratch) {
  using Wide = Widest<T>;
  if (2 * group.count <= Wide::kSize) {
    BandPass<Wide, 1>(plan, scratch)(group, to_magnitudes, out);
  } else {
    BandPass<Wide, 2>(plan, scratch)(group, to_magnitudes, out);
  }
}

template <class T>
void analyze_bands(
    const Bands<T>& plan, int64_t /*slice*/, const Group<T>& group, T* coeffs, std::byte* scratch) {
  run_bands(plan, group, /*to_magnitudes=*/false, coeffs, scratch);
}

template <class T>
void analyze_bands_to_magnitudes(
    const Bands<T>& plan, const Group<T>& group, T* magnitudes, std::byte* scratch) {
  run_bands(plan, group, /*to_magnitudes=*/true, magnitudes, scratch);
}

} // namespace
} // namespace psept::cpu
