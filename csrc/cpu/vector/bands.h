// From the pixels of small disks to coefficients, with an image in each lane. See Note [Bands].
//
//     pixels -> slots -> one series of harmonics of each ring -> coefficients
#pragma once

#include "cpu/vector/paired.h"
#include "cpu/vector/prefetch.h"
#include "cpu/vector/scratch.h"
#include "cpu/vector/slots.h"

namespace psept::cpu {
namespace {

/// For a group of up to `images`.
struct BandScratch : ScratchParts {
  template <class T>
  BandScratch(const Bands<T>& plan, int64_t images)
      : array_stride(images * 2 * (plan.pairs + 1)),
        arrays(take(kCopies * array_stride)),
        folded_row(take(images * kCopies * plan.block.width)),
        harmonics(take(images * (plan.orders.m_max / 2 + 1) * plan.geometry.n_radial)),
        coeffs(take(images * 2 * (plan.orders.m_max + 1) * (plan.orders.n_max + 2))),
        stage(take(images * staged_pixels(plan.block))) {}

  int64_t array_stride;
  int64_t arrays;
  int64_t folded_row;
  int64_t harmonics; // (m of one series, rings, images)
  int64_t coeffs; // (n, m, 2, images)
  int64_t stage;
};

template <class L, int Cols>
class BandPass {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kImages = Cols * L::kSize;

 public:
  BandPass(const Bands<T>& plan, std::byte* scratch)
      : plan_(plan), row_(2 * (plan.orders.m_max + 1) * kImages) {
    const BandScratch map(plan, kImages);
    T* base = reinterpret_cast<T*>(scratch);
    slots_ = {base + map.arrays, map.array_stride, base + map.folded_row};
    harmonics_ = base + map.harmonics;
    coeffs_ = base + map.coeffs;
    stage_ = base + map.stage;
  }

  void operator()(const Group<T>& group, T* out) const {
    slots_.fill(plan_, read_windows(plan_.geometry, plan_.block, group, stage_));
    Upcoming<std::byte> next_images = whole_images(plan_.geometry, plan_.block, *group.next);
    const T* table = plan_.angular.data();
    for (const Series& series : kEvenSeries) {
      table = series.pairing == Pairing::sum
          ? sum_angles<Pairing::sum>(series, table, next_images)
          : sum_angles<Pairing::difference>(series, table, next_images);
      sum_rings(series);
    }
    for (const Series& series : kOddSeries) {
      sum_angles<Pairing::none>(series, table, next_images);
      sum_rings(series);
    }
    for (int64_t n = 0; n <= plan_.orders.n_max; ++n) { // No series has Im of m = 0.
      std::fill_n(coeffs_ + n * row_ + kImages, kImages, T(0));
    }
    write(group.count, out);
  }

 private:
  /// Returns the end of the series' table.
  template <Pairing P>
  [[gnu::noinline]] const T* sum_angles(
      const Series& series, const T* table, Upcoming<std::byte>& next_images) const {
    constexpr int64_t kStep = (P == Pairing::none ? 1 : 2) * kImages;
    const int64_t length = series.length(plan_.orders.m_max);
    const int64_t out_stride = plan_.geometry.n_radial * kImages;
    const T* const array = slots_.array(series.sum);
    T* out = harmonics_;
    for (const Band band : plan_.rings) {
      const T* in = array + band.first * 2 * kImages;
      const int64_t depth = band.count * 2 * kImages / kStep;
      PairedProduct<L, Cols, P>{
          {table, 1, length, in, kStep, out, out_stride, depth}, in + kImages, kStep}(
          length, next_images);
      table += depth * length;
      out += kImages;
    }
    return table;
  }

  [[gnu::noinline]] void sum_rings(const Series& series) const {
    const Orders orders = plan_.orders;
    const int64_t rings = plan_.geometry.n_radial;
    const int64_t half = (rings + 1) / 2;
    const T* in = harmonics_;
    Upcoming<std::byte> nothing;
    for (int64_t m = series.first_m; m <= orders.m_max; m += series.step(), in += rings * kImages) {
      const bool is_negated = series.is_imaginary() && m % 4 == 1;
      const T* cosines = plan_.radial.data() + (is_negated ? plan_.radial.size() / 2 : 0);
      T* out = coeffs_ + (2 * m + int{series.is_imaginary()}) * kImages;
      const auto every_other = [&](int64_t n) {
        return Product<T>{cosines + n * half, 2 * half, 1,   in, kImages,
                          out + n * row_,     2 * row_, half};
      };
      const T* last = in + (rings - 1) * kImages;
      const int64_t rows = orders.n_max + 1 - (orders.pyramid ? m : 0);
      PairedProduct<L, Cols, Pairing::sum>{every_other(0), last, -kImages}((rows + 1) / 2, nothing);
      PairedProduct<L, Cols, Pairing::difference>{every_other(1), last, -kImages}(
          rows / 2, nothing);
    }
  }

  /// Takes coefficients out of their lanes, two at a time. Spare lanes repeat the last image.
  [[gnu::noinline]] void write(int64_t count, T* out) const {
    const Orders orders = plan_.orders;
    const int64_t total = orders.count();
    T* images[kImages];
    for (int64_t i = 0; i < kImages; ++i) {
      images[i] = out + std::min(i, count - 1) * 2 * total;
    }
    const T* previous = coeffs_;
    int64_t seen = 0;
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      const T* current = coeffs_ + n * row_;
      for (int64_t m = 0; m < orders.row_length(n); ++m, current += 2 * kImages) {
        if (++seen % 2 == 0 || seen == total) {
          write_two(previous, current, images, 2 * seen - 4);
        }
        previous = current;
      }
    }
  }

  PSEPT_INLINE static void write_two(const T* a, const T* b, T* const* images, int64_t offset) {
    PSEPT_UNROLL
    for (int64_t first = 0; first < kImages; first += L::kSize) {
      Vector v[] = {
          L::load(a + first), L::load(a + kImages + first), L::load(b + first),
          L::load(b + kImages + first)};
      L::transpose(v);
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        L::store_quads(images + first + i * L::kQuads, offset, v[i]);
      }
    }
  }

  const Bands<T>& plan_;
  int64_t row_; // The scalars of one n's coefficients.
  SlotArrays<L, Cols> slots_;
  T* harmonics_;
  T* coeffs_;
  T* stage_;
};

template <class T>
int64_t band_scratch_bytes(const Bands<T>& plan) {
  return BandScratch(plan, 2 * Widest<T>::kSize).total * int64_t{sizeof(T)};
}

/// Runs the narrowest layout that holds the group.
template <class T>
void analyze_bands(const Bands<T>& plan, const Group<T>& group, T* coeffs, std::byte* scratch) {
  using Wide = Widest<T>;
  if (group.count <= 4) {
    BandPass<typename Wide::Quad, 1>(plan, scratch)(group, coeffs);
  } else if (group.count <= Wide::kSize) {
    BandPass<Wide, 1>(plan, scratch)(group, coeffs);
  } else {
    BandPass<Wide, 2>(plan, scratch)(group, coeffs);
  }
}

} // namespace
} // namespace psept::cpu
