// The AVX-512 kernels for any x86-64 processor, with their intrinsics from SIMDe.
#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#include "cpu/targets/kernels.h"

namespace {

// SIMDe 0.7 lacks the five intrinsics below. They follow Intel's Intrinsics Guide.

template <class Vector, class Offsets>
Vector emulated_gather(Vector rest, unsigned mask, Offsets offsets, const void* base, int scale) {
  int32_t index[sizeof(offsets) / 4];
  std::memcpy(index, &offsets, sizeof(index));
  for (size_t i = 0; i < std::size(index); ++i) {
    auto value = rest[i];
    if ((mask >> i & 1) != 0) {
      std::memcpy(
          &value, static_cast<const char*>(base) + int64_t{index[i]} * scale, sizeof(value));
    }
    rest[i] = value;
  }
  return rest;
}

} // namespace

#define _mm512_mask_i32gather_ps emulated_gather
#define _mm512_mask_i32gather_pd emulated_gather
#define _mm512_i32gather_pd(...) emulated_gather(__m512d{}, 0xFF, __VA_ARGS__)
#define _mm512_extracti32x8_epi32 _mm512_extracti64x4_epi64
#define _mm512_maskz_sqrt_ps(mask, v) _mm512_maskz_mov_ps(mask, _mm512_sqrt_ps(v))

#define PSEPT_VECTOR_BYTES 64
#include "cpu/targets/kernels-inl.h"

constinit const psept::cpu::InstructionSet psept::cpu::kAvx512 = {
    "AVX512", kKernels<float>, kKernels<double>};
