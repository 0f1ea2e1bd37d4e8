// Vectors seen as quads: groups of four lanes. Shuffles never leave a quad, which keeps them cheap
// and lets one template serve every vector width.
#pragma once

#include "cpu/targets/kernels.h"

#define PSEPT_INLINE [[gnu::always_inline]] inline
#define PSEPT_UNROLL _Pragma("GCC unroll 16")
#define PSEPT_UNROLL_SHORT _Pragma("GCC unroll 4")

namespace psept::cpu {
namespace {

constexpr int64_t kLineBytes = 64;
constexpr int kRegisters = PSEPT_VECTOR_BYTES == 64 ? 32 : 16;

/// Prefetches into the second-level cache, since the kernels need the first for their own data.
PSEPT_INLINE void prefetch(const void* address) {
  __builtin_prefetch(address, /*rw=*/0, /*locality=*/2);
}

template <class T, int Quads>
struct Lanes {
  using Scalar = T;
  using Vector [[gnu::vector_size(sizeof(T) * 4 * Quads)]] = T;
  // GCC drops the attribute from a type that does not depend on a template parameter.
  using Whole [[gnu::vector_size(sizeof(uint32_t) * 4 * Quads)]] =
      std::enable_if_t<(Quads > 0), uint32_t>;
  using Quad = Lanes<T, 1>;
  static constexpr int kQuads = Quads;
  static constexpr int64_t kSize = int64_t{4} * Quads;
  using Indices = std::make_index_sequence<kSize>;

  PSEPT_INLINE static Vector load(const T* from) {
    Vector v;
    std::memcpy(&v, from, sizeof(v));
    return v;
  }

  PSEPT_INLINE static void store(T* to, Vector v) {
    std::memcpy(to, &v, sizeof(v));
  }

  template <size_t Count>
  PSEPT_INLINE static void load_all(const T* from, Vector (&v)[Count]) {
    PSEPT_UNROLL
    for (size_t i = 0; i < Count; ++i) {
      v[i] = load(from + i * kSize);
    }
  }

  template <size_t Count>
  PSEPT_INLINE static void store_all(T* to, const Vector (&v)[Count]) {
    PSEPT_UNROLL
    for (size_t i = 0; i < Count; ++i) {
      store(to + i * kSize, v[i]);
    }
  }

  /// As `load`, with zeros from lane `count` on.
  PSEPT_INLINE static Vector load_some(const T* from, int64_t count) {
    Vector v{};
    PSEPT_UNROLL
    for (int i = 0; i < kSize; ++i) {
      if (i == count) {
        break;
      }
      v[i] = from[i];
    }
    return v;
  }

  PSEPT_INLINE static void store_some(T* to, Vector v, int64_t count) {
    PSEPT_UNROLL
    for (int i = 0; i < kSize; ++i) {
      if (i == count) {
        break;
      }
      to[i] = v[i];
    }
  }

  PSEPT_INLINE static Vector repeat(T value) {
    return value - Vector{}; // Unlike adding zero, this is exact and so costs nothing.
  }

  /// Counts from `first` along the lanes.
  PSEPT_INLINE static Vector ramp(T first) {
    Vector steps;
    for (int lane = 0; lane < kSize; ++lane) {
      steps[lane] = T(lane);
    }
    return first + steps;
  }

  template <size_t... I>
  PSEPT_INLINE static Vector sqrt(Vector v, std::index_sequence<I...> /*lanes*/) {
#if PSEPT_VECTOR_BYTES == 32
    if constexpr (Quads == 2) { // Without this, GCC may take the roots one quad at a time.
      return _mm256_sqrt_ps(v);
    }
#elif PSEPT_VECTOR_BYTES == 64
    if constexpr (Quads == 4) {
      return _mm512_maskz_sqrt_ps(0xFFFF, v); // GCC 12 warns of the plain form.
    }
#endif
    return Vector{T(sizeof(T) == 4 ? __builtin_sqrtf(v[I]) : __builtin_sqrt(v[I]))...};
  }

  /// The two values at `from`, over and over.
  template <size_t... I>
  PSEPT_INLINE static Vector repeat_pair(const T* from, std::index_sequence<I...> /*lanes*/) {
    if constexpr (sizeof(T) == 4) { // GCC makes one load of this form only.
      using Pairs [[gnu::vector_size(sizeof(T) * kSize)]] = std::enable_if_t<(Quads > 0), uint64_t>;
      uint64_t pair = 0;
      std::memcpy(&pair, from, sizeof(pair));
      return Vector(Pairs{} + pair);
    }
#if PSEPT_VECTOR_BYTES >= 32
    else if constexpr (Quads == 1) {
      return _mm256_broadcast_pd(reinterpret_cast<const __m128d*>(from));
    }
#endif
#if PSEPT_VECTOR_BYTES == 64
    else if constexpr (Quads == 2) {
      return _mm512_broadcast_f64x2(_mm_loadu_pd(from));
    }
#endif
    else {
      return Vector{from[I % 2]...};
    }
  }

  /// The four values at `from`, in every quad.
  PSEPT_INLINE static Vector repeat_quad(const T* from) {
    if constexpr (Quads == 1) {
      return load(from);
    }
#if PSEPT_VECTOR_BYTES >= 32
    else if constexpr (sizeof(Vector) == 32) {
      return _mm256_broadcast_ps(reinterpret_cast<const __m128*>(from));
    }
#endif
#if PSEPT_VECTOR_BYTES == 64
    else if constexpr (Quads == 2) {
      // GCC 12 warns of these two unless they are masked.
      return _mm512_maskz_broadcast_f64x4(0xFF, Quad::load(from));
    } else {
      return _mm512_maskz_broadcast_f32x4(0xFFFF, Quad::load(from));
    }
#endif
  }

  /// Quad q from planes[q] + offset.
  PSEPT_INLINE static Vector load_quads(const T* const* planes, int64_t offset) {
    if constexpr (Quads == 1) {
      return load(planes[0] + offset);
    }
#if PSEPT_VECTOR_BYTES >= 32
    else if constexpr (sizeof(Vector) == 32) {
      return _mm256_loadu2_m128(planes[1] + offset, planes[0] + offset);
    }
#endif
#if PSEPT_VECTOR_BYTES == 64
    else if constexpr (Quads == 2) {
      return _mm512_insertf64x4(repeat_quad(planes[0] + offset), Quad::load(planes[1] + offset), 1);
    } else {
      Vector v = repeat_quad(planes[0] + offset);
      v = _mm512_insertf32x4(v, Quad::load(planes[1] + offset), 1);
      v = _mm512_insertf32x4(v, Quad::load(planes[2] + offset), 2);
      return _mm512_insertf32x4(v, Quad::load(planes[3] + offset), 3);
    }
#endif
  }

  /// A vector's worth of pairs, as the first and the second of each.
  PSEPT_INLINE static void load_pairs(const T* from, Vector& first, Vector& second) {
    const T* starts[Quads];
    PSEPT_UNROLL
    for (int64_t q = 0; q < Quads; ++q) {
      starts[q] = from + 8 * q;
    }
    const Vector low = load_quads(starts, 0);
    const Vector high = load_quads(starts, 4);
    first = shuffle<0, 2, 4, 6>(low, high, Indices{});
    second = shuffle<1, 3, 5, 7>(low, high, Indices{});
  }

  template <size_t Q>
  PSEPT_INLINE static auto quad(Vector v) {
    return __builtin_shufflevector(v, v, 4 * Q, 4 * Q + 1, 4 * Q + 2, 4 * Q + 3);
  }

  template <size_t Q = 0>
  PSEPT_INLINE static void store_quads(T* const* planes, int64_t offset, Vector v) {
    if constexpr (Q < Quads) {
      Quad::store(planes[Q] + offset, quad<Q>(v));
      store_quads<Q + 1>(planes, offset, v);
    }
  }

  /// The adjoint of `load_quads`. It adds one quad at a time, so planes may coincide.
  template <size_t Q = 0>
  PSEPT_INLINE static void add_quads(T* const* planes, int64_t offset, Vector v) {
    if constexpr (Q < Quads) {
      T* to = planes[Q] + offset;
      Quad::store(to, Quad::load(to) + quad<Q>(v));
      add_quads<Q + 1>(planes, offset, v);
    }
  }

  /// base[offset] in each lane where `mask` is all ones, and zero elsewhere. Offsets are signed.
  PSEPT_INLINE static Vector gather(const T* base, Whole offsets, Whole mask) {
#if PSEPT_VECTOR_BYTES == 64
    if constexpr (Quads == 4) {
      return _mm512_mask_i32gather_ps(
          Vector{}, _mm512_movepi32_mask(__m512i(mask)), __m512i(offsets), base, 4);
    } else {
      return _mm512_mask_i32gather_pd(
          Vector{}, _mm256_movepi32_mask(__m256i(mask)), __m256i(offsets), base, 8);
    }
#elif PSEPT_VECTOR_BYTES == 32
    if constexpr (Quads == 2) {
      return _mm256_mask_i32gather_ps(Vector{}, base, __m256i(offsets), __m256(mask), 4);
    } else {
      return _mm256_mask_i32gather_pd(
          Vector{}, base, __m128i(offsets), __m256d(_mm256_cvtepi32_epi64(__m128i(mask))), 8);
    }
#else
    Vector v;
    for (int i = 0; i < kSize; ++i) {
      v[i] = mask[i] != 0 ? base[int32_t(offsets[i])] : 0;
    }
    return v;
#endif
  }

  /// Splits two vectors of pairs into the first and the second of each pair.
  template <size_t... I>
  PSEPT_INLINE static void unzip(Vector (&v)[2], std::index_sequence<I...> /*lanes*/) {
    const Vector first = __builtin_shufflevector(v[0], v[1], (2 * I)...);
    v[1] = __builtin_shufflevector(v[0], v[1], (2 * I + 1)...);
    v[0] = first;
  }

  /// The inverse of `unzip`.
  template <size_t... I>
  PSEPT_INLINE static void zip(Vector (&v)[2], std::index_sequence<I...> /*lanes*/) {
    const Vector low = __builtin_shufflevector(v[0], v[1], (I / 2 + I % 2 * kSize)...);
    v[1] = __builtin_shufflevector(v[0], v[1], ((I + kSize) / 2 + I % 2 * kSize)...);
    v[0] = low;
  }

  /// base[offset] and its right neighbour. A gather costs by the lane, so floats go as doubles.
  PSEPT_INLINE static void gather_pairs(const T* base, Whole offsets, Vector (&v)[2]) {
#if PSEPT_VECTOR_BYTES == 64
    if constexpr (Quads == 4) {
      v[0] = Vector(_mm512_i32gather_pd(_mm512_castsi512_si256(__m512i(offsets)), base, 4));
      v[1] = Vector(_mm512_i32gather_pd(_mm512_extracti32x8_epi32(__m512i(offsets), 1), base, 4));
      unzip(v, Indices{});
      return;
    }
#endif
    v[0] = gather(base, offsets, ~Whole{});
    v[1] = gather(base + 1, offsets, ~Whole{});
  }

  /// Picks within each quad, where 0 to 3 are the lanes of `a` and 4 to 7 those of `b`.
  template <int... Picks, size_t... I>
  PSEPT_INLINE static Vector shuffle(Vector a, Vector b, std::index_sequence<I...> /*lanes*/) {
    constexpr int kPicks[] = {Picks...};
    return __builtin_shufflevector(
        a, b, (I / 4 * 4 + kPicks[I % 4] % 4 + kPicks[I % 4] / 4 * kSize)...);
  }

  PSEPT_INLINE static Vector reverse(Vector v) {
    return shuffle<3, 2, 1, 0>(v, v, Indices{});
  }

  PSEPT_INLINE static Vector swap_pairs(Vector v) {
    return shuffle<1, 0, 3, 2>(v, v, Indices{});
  }

  /// Transposes the 4 x 4 matrix that each quad forms with its fellows in the other three vectors.
  PSEPT_INLINE static void transpose(Vector (&v)[4]) {
    const Vector low01 = shuffle<0, 1, 4, 5>(v[0], v[1], Indices{});
    const Vector high01 = shuffle<2, 3, 6, 7>(v[0], v[1], Indices{});
    const Vector low23 = shuffle<0, 1, 4, 5>(v[2], v[3], Indices{});
    const Vector high23 = shuffle<2, 3, 6, 7>(v[2], v[3], Indices{});
    v[0] = shuffle<0, 2, 4, 6>(low01, low23, Indices{});
    v[1] = shuffle<1, 3, 5, 7>(low01, low23, Indices{});
    v[2] = shuffle<0, 2, 4, 6>(high01, high23, Indices{});
    v[3] = shuffle<1, 3, 5, 7>(high01, high23, Indices{});
  }

  PSEPT_INLINE static auto sum_quads(Vector v) {
    if constexpr (Quads == 1) {
      return v;
    } else if constexpr (Quads == 2) {
      return quad<0>(v) + quad<1>(v);
    } else {
      return (quad<0>(v) + quad<1>(v)) + (quad<2>(v) + quad<3>(v));
    }
  }

  /// The sum of the lanes, in a fixed order.
  PSEPT_INLINE static T sum(Vector v) {
    const auto four = sum_quads(v);
    return (four[0] + four[2]) + (four[1] + four[3]);
  }

  /// The four sums of Note [Four mirror copies]. The map is its own adjoint.
  PSEPT_INLINE static void fold(Vector (&v)[4]) {
    const Vector sum01 = v[0] + v[1];
    const Vector difference01 = v[0] - v[1];
    const Vector sum23 = v[2] + v[3];
    const Vector difference23 = v[2] - v[3];
    v[0] = sum01 + sum23;
    v[1] = difference01 - difference23;
    v[2] = difference01 + difference23;
    v[3] = sum01 - sum23;
  }
};

template <class T>
using Widest = Lanes<T, std::max<int>(1, PSEPT_VECTOR_BYTES / (4 * sizeof(T)))>;

} // namespace
} // namespace psept::cpu
