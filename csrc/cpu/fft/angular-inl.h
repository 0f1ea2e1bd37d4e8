// The angular step of the full transform: FFTs of rows, which are transposed into the lanes.
#pragma once

#include "cpu/fft/fft-inl.h"

namespace psept::cpu {
namespace {

/// A row of `width` real numbers for each lane, taken four columns at a time.
template <class Real>
struct LaneRows {
  using T = std::remove_const_t<Real>;
  using L = Widest<T>;
  using Vector = typename L::Vector;

  /// Columns past the end are zero.
  PSEPT_INLINE void read(int64_t col, Vector (&v)[4]) const {
    if (col + 4 <= width) {
      PSEPT_UNROLL
      for (int c = 0; c < 4; ++c) {
        v[c] = L::load_quads(rows + c * L::kQuads, col);
      }
    } else {
      T padded[4 * L::kSize] = {};
      for (int64_t i = 0; i < width - col; ++i) {
        for (int64_t lane = 0; lane < L::kSize; ++lane) {
          padded[4 * lane + i] = rows[lane][col + i];
        }
      }
      L::load_all(padded, v);
    }
    L::transpose(v);
  }

  /// Columns past the end are dropped.
  PSEPT_INLINE void write(int64_t col, Vector (&v)[4]) const {
    L::transpose(v);
    if (col + 4 <= width) {
      PSEPT_UNROLL
      for (int c = 0; c < 4; ++c) {
        L::store_quads(rows + c * L::kQuads, col, v[c]);
      }
    } else {
      T padded[4 * L::kSize];
      L::store_all(padded, v);
      for (int64_t i = 0; i < width - col; ++i) {
        for (int64_t lane = 0; lane < L::kSize; ++lane) {
          rows[lane][col + i] = padded[4 * lane + i];
        }
      }
    }
  }

  PSEPT_INLINE void read(int64_t index, Complex<T> (&z)[2]) const {
    Vector v[4];
    read(2 * index, v);
    z[0] = {v[0], v[1]};
    z[1] = {v[2], v[3]};
  }

  PSEPT_INLINE void write(int64_t index, const Complex<T> (&z)[2]) const {
    Vector v[] = {z[0].re, z[0].im, z[1].re, z[1].im};
    write(2 * index, v);
  }

  Real* rows[L::kSize];
  int64_t width;
};

/// One vector's worth of sequences. If they are one-sided, each has two rows.
template <class T>
class AngularStep {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  /// Spare lanes repeat the last sequence, and an odd ring out shares its FFT with a copy of
  /// itself.
  AngularStep(const TransformJob<T>& job, int64_t first, int64_t end, std::byte* scratch)
      : fft_(job.plan->angular, scratch),
        factors_(job.plan->factors.data()),
        length_(job.plan->angular.length),
        columns_(job.plan->columns()) {
    const int64_t rings = job.plan->radial.length;
    const int64_t sequences = job.plan->sequences();
    const int64_t step = job.plan->one_sided ? 2 : 1;
    int64_t plane = first / sequences;
    int64_t ring = first % sequences * step;
    int64_t row = 0;
    for (int lane = 0; lane < L::kSize; ++lane) {
      for (int side = 0; side < 2; ++side) {
        row = plane * rings + std::min(ring + side * (step - 1), rings - 1);
        in_[side].rows[lane] = job.in + row * job.in_width;
        out_[side].rows[lane] = job.out + row * job.out_width;
      }
      if (first + lane + 1 < end) {
        ring = ring + step < rings ? ring + step : 0;
        plane += int64_t{ring == 0};
      }
    }
    in_[0].width = in_[1].width = job.in_width;
    out_[0].width = out_[1].width = job.out_width;
    const int64_t next_end = std::min(row + 1 + step * L::kSize, job.planes * rings);
    next_input_ = {job.in + (row + 1) * job.in_width, job.in + next_end * job.in_width};
    output_ = {out_[0].rows[0], job.out + (row + 1) * job.out_width};
  }

  void real_to_complex() const {
    const Fft<T> fft = fft_;
    Upcoming<T> output = output_;
    for (int64_t j = 0; j < length_; j += 4) {
      Vector a[4];
      Vector b[4];
      fetch<4>(output);
      in_[0].read(j, a);
      in_[1].read(j, b);
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        if (j + i < length_) {
          fft.put(j + i, {a[i], b[i]});
        }
      }
    }
    fft.run(next_input_);
    for (int64_t m = 0; m < columns_; m += 2) {
      Complex<T> a[2];
      Complex<T> b[2];
      PSEPT_UNROLL
      for (int i = 0; i < 2; ++i) {
        const int64_t k = std::min(m + i, columns_ - 1);
        fft.split(k, a[i], b[i]);
        a[i] = a[i] * factors_[k];
        b[i] = b[i] * factors_[k];
      }
      out_[0].write(m, a);
      out_[1].write(m, b);
    }
  }

  /// The adjoint of `real_to_complex`.
  void complex_to_real() const {
    const Fft<T> fft = fft_;
    Upcoming<T> output = output_;
    for (int64_t m = 0; m < columns_; m += 2) {
      Complex<T> a[2];
      Complex<T> b[2];
      fetch<4>(output);
      in_[0].read(m, a);
      in_[1].read(m, b);
      PSEPT_UNROLL
      for (int i = 0; i < 2; ++i) {
        if (m + i < columns_) {
          fft.join(m + i, a[i] * factors_[m + i], b[i] * factors_[m + i]);
        }
      }
    }
    fft.run(next_input_);
    for (int64_t j = 0; j < length_; j += 4) {
      Vector a[4];
      Vector b[4];
      PSEPT_UNROLL
      for (int i = 0; i < 4; ++i) {
        const Complex<T> z = fft.get(std::min(j + i, length_ - 1));
        a[i] = z.re;
        b[i] = z.im;
      }
      out_[0].write(j, a);
      out_[1].write(j, b);
    }
  }

  void complex_to_complex(bool inverse) const {
    const Fft<T> fft = fft_;
    Upcoming<T> output = output_;
    for (int64_t j = 0; j < length_; j += 2) {
      Complex<T> z[2];
      fetch<2>(output);
      in_[0].read(j, z);
      PSEPT_UNROLL
      for (int i = 0; i < 2; ++i) {
        if (const int64_t k = j + i; k < length_) {
          fft.put(inverse ? fft.negative(k) : k, inverse ? z[i] * factors_[k] : z[i]);
        }
      }
    }
    fft.run(next_input_);
    for (int64_t j = 0; j < length_; j += 2) {
      Complex<T> z[2];
      PSEPT_UNROLL
      for (int i = 0; i < 2; ++i) {
        const int64_t k = std::min(j + i, length_ - 1);
        z[i] = inverse ? fft.get(k) : fft.get(k) * factors_[k];
      }
      out_[0].write(j, z);
    }
  }

 private:
  Fft<T> fft_;
  const T* factors_;
  int64_t length_;
  int64_t columns_;
  LaneRows<const T> in_[2];
  LaneRows<T> out_[2];
  Upcoming<T> output_; // It is fetched while the input is read.
  Upcoming<T> next_input_; // It is fetched during the butterflies.
};

template <class T>
void transform_angles(const TransformJob<T>& job, int64_t begin, int64_t end, std::byte* scratch) {
  for (int64_t first = begin; first < end; first += Widest<T>::kSize) {
    const AngularStep<T> step(job, first, end, scratch);
    if (!job.plan->one_sided) {
      step.complex_to_complex(job.inverse);
    } else if (job.inverse) {
      step.complex_to_real();
    } else {
      step.real_to_complex();
    }
  }
}

} // namespace
} // namespace psept::cpu
