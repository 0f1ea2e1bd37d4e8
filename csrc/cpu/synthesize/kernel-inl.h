// The sums of cpu/synthesize/plan.h, and their adjoint.
#pragma once

#include "cpu/simd/transpose-inl.h"
#include "cpu/simd/weights-inl.h"

namespace psept::cpu {
namespace {

template <class T, int Support>
class Synthesis {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Pixel = typename SynthesisPlan<T>::Pixel;
  static constexpr int64_t kChunk = 32; // Pixels.

 public:
  Synthesis(const SynthesisJob<T>& job, T* scratch)
      : job_(job),
        plan_(*job.plan),
        ring_stride_(plan_.columns * L::kSize),
        coeffs_(scratch),
        harmonics_(coeffs_ + plan_.rows * ring_stride_),
        waves_(scratch + plan_.count_cells() * L::kSize) {}

  static int64_t scratch_size(const SynthesisPlan<T>& plan) {
    return plan.count_cells() * L::kSize + kChunk * plan.stride;
  }

  void forward() {
    const int64_t values = plan_.rows * plan_.columns;
    planes_to_cells(job_.in, values, job_.planes, values, coeffs_);
    radial_stage(coeffs_, plan_.rows, 1, harmonics_, plan_.rings, plan_.rows);
    alignas(64) T cells[kChunk * L::kSize];
    for (int64_t first = job_.pixels.first; first < job_.pixels.end(); first += kChunk) {
      const int64_t count = std::min(kChunk, job_.pixels.end() - first);
      const Pixel* const pixels = &plan_.pixels[first];
      interpolate_waves(pixels, count);
      for (int64_t i = 0; i < count; ++i) {
        const bool is_outside = pixels[i].ring == plan_.kOutside;
        L::store(cells + i * L::kSize, is_outside ? Vector{} : gather(pixels[i], i));
      }
      cells_to_planes<Result::store>(
          cells, count, job_.out + first, std::ssize(plan_.pixels), job_.planes);
    }
  }

  void adjoint() {
    std::memset(harmonics_, 0, plan_.rings * ring_stride_ * sizeof(T));
    alignas(64) T cells[kChunk * L::kSize];
    for (int64_t first = job_.pixels.first; first < job_.pixels.end(); first += kChunk) {
      const int64_t count = std::min(kChunk, job_.pixels.end() - first);
      const Pixel* const pixels = &plan_.pixels[first];
      interpolate_waves(pixels, count);
      planes_to_cells(job_.in + first, std::ssize(plan_.pixels), job_.planes, count, cells);
      for (int64_t i = 0; i < count; ++i) {
        if (pixels[i].ring != plan_.kOutside) {
          scatter(pixels[i], i, L::load(cells + i * L::kSize));
        }
      }
    }
    radial_stage(harmonics_, 1, plan_.rows, coeffs_, plan_.rows, plan_.rings);
    const int64_t values = plan_.rows * plan_.columns;
    cells_to_planes<Result::store>(coeffs_, values, job_.out, values, job_.planes);
  }

 private:
  void radial_stage(
      const T* in, int64_t row_stride, int64_t depth_stride, T* out, int64_t rows, int64_t depth) {
    for (int64_t m = 0; 2 * m < plan_.columns; ++m) {
      const int64_t offset = 2 * m * L::kSize;
      multiply_by_scalars<L, T>(
          {plan_.radial_of(m), row_stride, depth_stride, in + offset, ring_stride_, out + offset,
           ring_stride_, depth},
          rows, 2);
    }
  }

  /// E_m for each pixel of a chunk.
  PSEPT_INLINE void interpolate_waves(const Pixel* pixels, int64_t count) {
    const int64_t stride = plan_.stride;
    const int64_t columns = plan_.columns;
    for (int64_t i = 0; i < count; ++i) {
      if (pixels[i].ring == plan_.kOutside) {
        continue;
      }
      T weights[Support];
      tap_weights<T>(pixels[i].around, weights);
      const T* const table = plan_.angular.data() + pixels[i].angle * stride;
      for (int64_t column = 0; column < columns; column += L::kSize) {
        Vector sum = {};
        PSEPT_UNROLL
        for (int tap = 0; tap < Support; ++tap) {
          sum += weights[tap] * L::load(table + tap * stride + column);
        }
        L::store(waves_ + i * stride + column, sum);
      }
    }
  }

  PSEPT_INLINE Vector gather(const Pixel& pixel, int64_t i) const {
    const T* wave = waves_ + i * plan_.stride;
    const T* harmonic = harmonics_ + pixel.ring * ring_stride_;
    Vector sums[Support][2] = {};
    for (const T* const end = wave + plan_.columns; wave < end;
         wave += 2, harmonic += 2 * L::kSize) {
      PSEPT_UNROLL
      for (int tap = 0; tap < Support; ++tap) {
        sums[tap][0] += wave[0] * L::load(harmonic + tap * ring_stride_);
        sums[tap][1] += wave[1] * L::load(harmonic + tap * ring_stride_ + L::kSize);
      }
    }
    T weights[Support];
    tap_weights<T>(pixel.outward, weights);
    Vector sum = {};
    PSEPT_UNROLL
    for (int tap = 0; tap < Support; ++tap) {
      sum += weights[tap] * (sums[tap][0] + sums[tap][1]);
    }
    return sum;
  }

  PSEPT_INLINE void scatter(const Pixel& pixel, int64_t i, Vector value) {
    T weights[Support];
    tap_weights<T>(pixel.outward, weights);
    const int64_t ring_stride = ring_stride_;
    const T* wave = waves_ + i * plan_.stride;
    T* harmonic = harmonics_ + pixel.ring * ring_stride;
    for (const T* const end = wave + plan_.columns; wave < end; ++wave, harmonic += L::kSize) {
      const T factor = *wave;
      PSEPT_UNROLL
      for (int tap = 0; tap < Support; ++tap) {
        T* const sum = harmonic + tap * ring_stride;
        L::store(sum, L::load(sum) + factor * (weights[tap] * value));
      }
    }
  }

  const SynthesisJob<T>& job_;
  const SynthesisPlan<T>& plan_;
  int64_t ring_stride_;
  T* coeffs_;
  T* harmonics_;
  T* waves_;
};

template <int Support, class T>
void synthesize_with(const SynthesisJob<T>& job, Scratch& scratch) {
  using Kernel = Synthesis<T, Support>;
  Kernel kernel(job, scratch.reserve<T>(Kernel::scratch_size(*job.plan)));
  job.direction == Direction::forward ? kernel.forward() : kernel.adjoint();
}

template <class T>
void synthesize_group(const SynthesisJob<T>& job, Scratch& scratch) {
  job.plan->interpolation == Interpolation::bilinear ? synthesize_with<2>(job, scratch)
                                                     : synthesize_with<4>(job, scratch);
}

} // namespace
} // namespace psept::cpu
