// See Note [One source, three targets].
#include "cpu/targets/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push( \
    __attribute__((target("avx512f,avx512vl,avx512dq,avx512bw,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512vl,avx512dq,avx512bw,fma")
#endif

#define PSEPT_VECTOR_BYTES 64
#include "cpu/targets/kernels-inl.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

constinit const psept::cpu::InstructionSet psept::cpu::kAvx512 = {
    "AVX512", kKernels<float>, kKernels<double>};
#endif
