// The features of up to a vector's worth of planes, from their coefficients. See plan.h.
#pragma once

#include "cpu/simd/magnitude-inl.h"
#include "cpu/simd/transpose-inl.h"

namespace psept::cpu {
namespace {

/// Turns `count` pairs of each plane into cells, and writes the cells of their magnitudes.
template <class T, class L = Widest<T>>
void unpack_coefficients(const T* pairs, int64_t planes, int64_t count, T* parts, T* norms) {
  planes_to_cells(pairs, 2 * count, planes, 2 * count, parts);
  for (int64_t i = 0; i < count; ++i, parts += 2 * L::kSize) {
    const Scaled<T> z(L::load(parts), L::load(parts + L::kSize));
    L::store(norms + i * L::kSize, z.norm * z.unscale);
  }
}

template <class Vector>
PSEPT_INLINE Vector larger_of(Vector a, Vector b) {
  return a > b ? a : b;
}

/// Writes the real parts and then the imaginary ones, and returns the next cell.
template <int Degree, class T, class L = Widest<T>>
T* write_products(const std::vector<PhaseProduct>& terms, const T* parts, const T* norms, T* out) {
  using Vector = typename L::Vector;
  const Vector tiny = L::repeat(4 * std::numeric_limits<T>::min()); // Stands in for zero.
  T* imaginary = out + std::ssize(terms) * L::kSize;
  for (const PhaseProduct& term : terms) {
    // Relative to the largest factor, the product stays in range.
    Vector peak = tiny;
    PSEPT_UNROLL
    for (int i = 0; i < Degree; ++i) {
      peak = larger_of(peak, L::load(norms + term.factors[i] * L::kSize));
    }
    const Vector inverse = 1 / peak;
    Vector re = {};
    Vector im = {};
    Vector squares = tiny;
    PSEPT_UNROLL
    for (int i = 0; i < Degree; ++i) {
      const T* const factor = parts + 2 * term.factors[i] * L::kSize;
      const Vector x = L::load(factor) * inverse;
      const Vector y = L::load(factor + L::kSize) * inverse;
      const Vector next_im = i == 0 ? -y : re * y + im * x;
      re = i == 0 ? x : re * x - im * y;
      im = next_im;
      squares = squares + x * x + y * y;
    }
    const Vector mean_square = squares * (T(1) / Degree);
    const Vector scale =
        peak / (Degree == 2 ? L::sqrt(mean_square, typename L::Indices{}) : mean_square);
    L::store(out, re * scale);
    out += L::kSize;
    if (term.has_phase()) {
      L::store(imaginary, im * scale);
      imaginary += L::kSize;
    }
  }
  return imaginary;
}

template <class T, class L = Widest<T>>
void bispectrum_of_group(
    const BispectrumPlan& plan, const T* pairs, int64_t planes, T* out, Scratch& scratch) {
  T* const parts = scratch.reserve<T>((2 * plan.coefficients + plan.features) * L::kSize);
  T* const features = parts + 2 * plan.coefficients * L::kSize; // The magnitudes come first.
  unpack_coefficients(pairs, planes, plan.coefficients, parts, features);
  T* const next =
      write_products<2>(plan.neighbours, parts, features, features + plan.coefficients * L::kSize);
  write_products<3>(plan.triples, parts, features, next);
  cells_to_planes<Result::store>(features, plan.features, out, plan.features, planes);
}

template <class T, class L = Widest<T>>
void power_sums_of_group(
    const Orders& orders,
    int64_t powers,
    const T* pairs,
    int64_t planes,
    T* out,
    Scratch& scratch) {
  using Vector = typename L::Vector;
  const int64_t count = orders.count();
  const int64_t values = (orders.n_max + 1) * (1 + powers);
  T* const parts = scratch.reserve<T>((3 * count + values) * L::kSize);
  T* const norms = parts + 2 * count * L::kSize;
  T* const results = norms + count * L::kSize;
  unpack_coefficients(pairs, planes, count, parts, norms);
  for (int64_t n = 0; n <= orders.n_max; ++n) {
    const T* const row = norms + orders.row_start(n) * L::kSize;
    T* const sums = results + n * (1 + powers) * L::kSize;
    Vector peak = {};
    for (int64_t m = 0; m < orders.row_length(n); ++m) {
      peak = larger_of(peak, L::load(row + m * L::kSize));
    }
    L::store(sums, peak);
    const Vector if_blank = peak == 0 ? L::repeat(1) : Vector{};
    for (int64_t k = 1; k <= powers; ++k) {
      L::store(sums + k * L::kSize, if_blank);
    }
    for (int64_t m = 0; m < orders.row_length(n); ++m) {
      const Vector ratio = L::load(row + m * L::kSize) / (peak + if_blank);
      Vector term = L::repeat(m == 0 ? 1 : 2);
      for (int64_t k = 1; k <= powers; ++k) {
        term *= ratio * ratio;
        L::store(sums + k * L::kSize, L::load(sums + k * L::kSize) + term);
      }
    }
  }
  cells_to_planes<Result::store>(results, values, out, values, planes);
}

} // namespace
} // namespace psept::cpu
