#pragma once

// Marks arithmetic that the CPU and CUDA kernels share.
#ifdef __CUDACC__
#define PSEPT_HOST_DEVICE __host__ __device__
#else
#define PSEPT_HOST_DEVICE
#endif

namespace psept {

template <class Int>
PSEPT_HOST_DEVICE constexpr Int ceil_div(Int value, Int divisor) {
  return (value + divisor - 1) / divisor;
}

template <class Int>
PSEPT_HOST_DEVICE constexpr Int round_up(Int value, Int step) {
  return step * ceil_div(value, step);
}

} // namespace psept
