// From the pixels of small disks to coefficients. See Note [Bands].
//
//     pixels -> slots -> one series of harmonics of each ring -> coefficients
#pragma once

#include "cpu/vector/band_coefficients.h"
#include "cpu/vector/band_samples.h"
#include "cpu/vector/band_work.h"
#include "cpu/vector/paired.h"
#include "cpu/vector/prefetch.h"
#include "cpu/vector/slots.h"

namespace psept::cpu {
namespace {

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
  /// Of the inner loops of all angular products. Each piece of one passes over all its bands.
  int64_t count_steps() const {
    int64_t steps = BandSampler<L, Cols>::count_fetches(plan_.samples);
    for (const Series& series : kSeries) {
      const int64_t pieces = count_pieces(series.length(plan_.orders.m_max));
      const int64_t passes = series.pairing == Pairing::apart ? pieces * Cols : pieces;
      steps += passes * plan_.unsampled_pairs[size_t(series.pairing)];
    }
    return steps;
  }

  /// Returns the end of what it read of the table.
  template <Series S>
  [[gnu::noinline]] const T* sum_series(const T* table, Trickle& next_images) const {
    Trickle upcoming = next_images; // A copy, which can stay in registers.
    const int64_t length = S.length(plan_.orders.m_max);
    const int64_t out_stride = plan_.geometry.n_radial * kSlot;
    const T* const slots = S.pairing == Pairing::apart ? work_.odd : work_.even;
    T* out = work_.harmonics;
    for (const Band band : plan_.unsampled(S.pairing)) {
      const T* in = slots + band.first * 2 * kSlot;
      const Product<T> p{table, 2, 2 * length, in, 2 * kSlot, out, out_stride, band.count};
      if constexpr (S.pairing == Pairing::apart) {
        multiply_in_pieces(OddProduct<L, Cols>{p, upcoming}, length);
      } else {
        multiply_in_pieces(
            FoldedProduct<L, Cols, Entry::pair, S.pairing, Trickle>{
                p, in + kSlot, 2 * kSlot, upcoming},
            length);
      }
      table += band.count * 2 * length;
      out += kSlot;
    }
    if constexpr (S.pairing == Pairing::apart) {
      const BandSampler<L, Cols> sampler{plan_.samples, slots, work_.samples};
      const SampleTaps<T>* taps = plan_.samples.taps.data();
      for (const int64_t count : plan_.samples.counts) {
        sampler({taps, taps + count}, out, out_stride, upcoming);
        taps += count;
        out += kSlot;
      }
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
  BandWork<T> work_;
};

/// Runs the narrowest layout that holds the group.
template <class T>
void analyze_bands(
    const Bands<T>& plan, const Group<T>& group, bool to_magnitudes, T* out, std::byte* scratch) {
  using Wide = Widest<T>;
  if (2 * group.count <= Wide::kSize) {
    BandPass<Wide, 1>(plan, scratch)(group, to_magnitudes, out);
  } else {
    BandPass<Wide, 2>(plan, scratch)(group, to_magnitudes, out);
  }
}

} // namespace
} // namespace psept::cpu
