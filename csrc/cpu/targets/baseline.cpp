// Whatever the compiler targets by default, such as SSE2 or NEON.
// See Note [One source, three targets].
#include "cpu/targets/kernels.h"

#define PSEPT_VECTOR_BYTES 16
#include "cpu/targets/kernels-inl.h"

constinit const psept::cpu::InstructionSet psept::cpu::kBaseline = {
    "DEFAULT", kKernels<float>, kKernels<double>};
