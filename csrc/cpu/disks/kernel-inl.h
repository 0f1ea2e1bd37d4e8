// The analysis of one plane on its own disk, and its backward pass. See plan.h.
#pragma once

#include "cpu/disks/arc-inl.h"
#include "cpu/simd/product-inl.h"
#include "cpu/simd/scratch-inl.h"
#include "cpu/simd/weights-inl.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
class DiskAnalysis {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Pixels = Sheet<T, Support>;
  using Arc = MirroredArc<T, Support>;

 public:
  DiskAnalysis(const DiskJob<T>& job, Scratch& scratch)
      : job_(job),
        plan_(*job.plan),
        reach_(job.disk, plan_.interpolation),
        sheet_(reach_.rows, reach_.columns) {
    ScratchParts parts;
    const int64_t starts[] = {
        parts.take(plan_.columns * plan_.n_stride), parts.take(plan_.columns * plan_.ring_stride),
        parts.take(sheet_.size()), parts.take(sheet_.size())};
    T* const memory = scratch.reserve<T>(parts.total);
    by_column_ = memory + starts[0];
    harmonics_ = memory + starts[1];
    pixels_ = memory + starts[2];
    sums_ = memory + starts[3];
  }

  void forward(T* coeffs) {
    sheet_.fill(job_.image, pixels_, sums_);
    std::memset(harmonics_, 0, plan_.columns * plan_.ring_stride * sizeof(T));
    for (int64_t ring = 0; ring < plan_.n_radial; ring += L::kSize) {
      if (!job_.may_touch(ring, ring + L::kSize - 1)) {
        continue;
      }
      for (Interval angles = arc_from(0); angles.length > 0; angles = arc_from(angles.end())) {
        arc_.locate(job_, sheet_, ring, angles);
        add_harmonics(ring, angles);
      }
    }
    const Orders& orders = plan_.orders;
    multiply_by_scalars<L, T>(
        {harmonics_, plan_.ring_stride, 1, plan_.radial_by_ring.data(), plan_.n_stride, by_column_,
         plan_.n_stride, plan_.n_radial},
        2 * (orders.m_max + 1), ceil_div(orders.n_max + 1, L::kSize));
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      for (int64_t column = 0; column < 2 * orders.row_length(n); ++column) {
        *coeffs++ = by_column_[column * plan_.n_stride + n];
      }
    }
  }

  /// Either result may be null. It adds to a contiguous plane, and to three numbers.
  void backward(const T* grad, T* to_image, double* to_disk) {
    const Orders& orders = plan_.orders;
    std::memset(by_column_, 0, plan_.columns * plan_.n_stride * sizeof(T));
    for (int64_t n = 0; n <= orders.n_max; ++n) {
      for (int64_t column = 0; column < 2 * orders.row_length(n); ++column) {
        by_column_[column * plan_.n_stride + n] = *grad++;
      }
    }
    multiply_by_scalars<L, T>(
        {by_column_, plan_.n_stride, 1, plan_.radial_by_n.data(), plan_.ring_stride, harmonics_,
         plan_.ring_stride, orders.n_max + 1},
        plan_.columns, ceil_div(plan_.n_radial, L::kSize));
    if (to_disk != nullptr) {
      sheet_.fill(job_.image, pixels_, sums_);
    }
    if (to_image != nullptr) {
      std::memset(sums_, 0, sheet_.size() * sizeof(T));
    }
    for (int64_t ring = 0; ring < plan_.n_radial; ring += L::kSize) {
      for (Interval angles = arc_from(0); angles.length > 0; angles = arc_from(angles.end())) {
        arc_.locate(job_, sheet_, ring, angles);
        expand_harmonics(ring, angles);
        if (to_image != nullptr) {
          spread(angles.length);
        }
        if (to_disk != nullptr) {
          add_slopes(ring, angles, to_disk);
        }
      }
    }
    if (to_image != nullptr) {
      sheet_.drain(sums_, to_image, job_.disk.width);
    }
  }

 private:
  Interval arc_from(int64_t first) const {
    return {first, std::min(Arc::kAngles, std::ssize(plan_.quadrant.directions) - first)};
  }

  /// The weights of one sample's taps along each axis, or their derivatives.
  template <int Derivative>
  struct Weights {
    PSEPT_INLINE Weights(const Arc& arc, int64_t i, int copy) {
      tap_weights<T, Derivative>(L::load(arc.down[i][is_below(copy)]), down);
      tap_weights<T, Derivative>(L::load(arc.across[i][is_left(copy)]), across);
    }

    Vector down[Support];
    Vector across[Support];
  };

  /// A grid with an odd Nt has only half of the mirror copies.
  PSEPT_INLINE void keep_grid(int64_t angle, Vector (&copies)[kCopies]) const {
    if (plan_.quadrant.is_doubled) {
      PSEPT_UNROLL
      for (int copy = 0; copy < kCopies; ++copy) {
        copies[copy] = plan_.quadrant.is_on_grid(angle, copy) ? copies[copy] : Vector{};
      }
    }
  }

  void add_harmonics(int64_t ring, Interval angles) {
    for (int64_t i = 0; i < angles.length; ++i) {
      Vector copies[kCopies];
      PSEPT_UNROLL
      for (int copy = 0; copy < kCopies; ++copy) {
        Vector taps[Support][Support];
        sheet_.gather(pixels_, arc_.offsets[i][copy], taps);
        const Weights<0> weights(arc_, i, copy);
        copies[copy] = Pixels::interpolate(taps, weights.down, weights.across);
      }
      keep_grid(angles.first + i, copies);
      L::fold(copies);
      L::store_all(samples_[i][0], copies);
    }
    // Each of the four sums makes every fourth column.
    for (int sum = 0; sum < 4; ++sum) {
      const Product<T> product{
          &plan_.angular[angles.first * plan_.columns + sum],
          4,
          plan_.columns,
          samples_[0][sum],
          kCopies * L::kSize,
          harmonics_ + sum * plan_.ring_stride + ring,
          4 * plan_.ring_stride,
          angles.length};
      multiply_columns<L, Entry::scalar, Result::add, 1>(product, 0, plan_.columns / 4, 0);
    }
  }

  /// The gradient of each sample.
  void expand_harmonics(int64_t ring, Interval angles) {
    const int64_t columns = plan_.columns;
    const int64_t stride = plan_.ring_stride;
    for (int64_t i = 0; i < angles.length; ++i) {
      const T* const table = &plan_.angular[(angles.first + i) * columns];
      Vector copies[kCopies] = {};
      for (int64_t column = 0; column < columns; column += 4) {
        PSEPT_UNROLL
        for (int sum = 0; sum < 4; ++sum) {
          copies[sum] += table[column + sum] * L::load(harmonics_ + (column + sum) * stride + ring);
        }
      }
      L::fold(copies);
      keep_grid(angles.first + i, copies);
      L::store_all(samples_[i][0], copies);
    }
  }

  void spread(int64_t count) {
    T* const sums = sums_;
    for (int64_t i = 0; i < count; ++i) {
      for (int copy = 0; copy < kCopies; ++copy) {
        const Weights<0> weights(arc_, i, copy);
        const Vector grad = L::load(samples_[i][copy]);
        Vector taps[Support][Support];
        PSEPT_UNROLL
        for (int tap = 0; tap < Support * Support; ++tap) {
          taps[tap / Support][tap % Support] =
              grad * weights.down[tap / Support] * weights.across[tap % Support];
        }
        sheet_.scatter(sums, arc_.offsets[i][copy], taps);
      }
    }
  }

  void add_slopes(int64_t ring, Interval angles, double* to_disk) const {
    Vector by_row = {};
    Vector by_col = {};
    Vector outward = {};
    for (int64_t i = 0; i < angles.length; ++i) {
      const std::complex<double> direction = plan_.quadrant.directions[angles.first + i];
      const T sines[2] = {T(-direction.imag()), T(direction.imag())};
      const T cosines[2] = {T(direction.real()), T(-direction.real())};
      for (int copy = 0; copy < kCopies; ++copy) {
        Vector taps[Support][Support];
        sheet_.gather(pixels_, arc_.offsets[i][copy], taps);
        const Weights<0> weights(arc_, i, copy);
        const Weights<1> slopes(arc_, i, copy);
        const Vector grad = L::load(samples_[i][copy]);
        const Vector down = grad * Pixels::interpolate(taps, slopes.down, weights.across);
        const Vector across = grad * Pixels::interpolate(taps, weights.down, slopes.across);
        by_row += down;
        by_col += across;
        outward += down * sines[is_below(copy)] + across * cosines[is_left(copy)];
      }
    }
    to_disk[0] += L::sum(by_row);
    to_disk[1] += L::sum(by_col);
    for (int lane = 0; lane < L::kSize; ++lane) {
      to_disk[2] += outward[lane] * plan_.rho[ring + lane];
    }
  }

  const DiskJob<T>& job_;
  const DiskPlan<T>& plan_;
  Reach reach_;
  Pixels sheet_;
  T* by_column_; // The coefficients, as (columns, n_stride).
  T* harmonics_; // (columns, ring_stride)
  T* pixels_; // A sheet.
  T* sums_; // A sheet for the image's gradient.
  Arc arc_;
  alignas(64) T samples_[Arc::kAngles][kCopies][L::kSize];
};

template <class T>
void analyze_on_disk(const DiskJob<T>& job, T* coeffs, Scratch& scratch) {
  job.plan->interpolation == Interpolation::bilinear
      ? DiskAnalysis<T, 2>(job, scratch).forward(coeffs)
      : DiskAnalysis<T, 4>(job, scratch).forward(coeffs);
}

template <class T>
void analyze_on_disk_backward(
    const DiskJob<T>& job, const T* grad, T* to_image, double* to_disk, Scratch& scratch) {
  job.plan->interpolation == Interpolation::bilinear
      ? DiskAnalysis<T, 2>(job, scratch).backward(grad, to_image, to_disk)
      : DiskAnalysis<T, 4>(job, scratch).backward(grad, to_image, to_disk);
}

} // namespace
} // namespace psept::cpu
