// What the CUDA kernels are written in. They have never run on a device.
//
// Note [Kernels that run without a GPU]
// A kernel is a struct of its arguments, with
//
//     struct Shared                                         the shared memory of a block
//     int64_t blocks() const                                how many, each of kThreads threads
//     PSEPT_KERNEL operator()(Thread, Shared&) const        what each thread does
//
// or, if its threads never meet, with just an `operator()(index)`, which `OneEach` wraps.
//
// nvcc makes that a __global__ function. For any other compiler it is a coroutine, which
// tests/emulator suspends at each PSEPT_BARRIER. So a barrier may stand only in `operator()`
// itself, which must not `return`. All memory is reached through `Span` and `Array`, whose bounds
// the emulator checks. No kernel adds atomically, so results have the same bits in every run.
//
// launch.cu and the emulator each compile these files, which is why their names are internal.
#pragma once

#include <cstdint>

#include "cuda/records.h"

#ifdef __CUDACC__
#define PSEPT_KERNEL __device__ void
#define PSEPT_BARRIER() __syncthreads()
#else
#include <coroutine>
#include <stdexcept>
#include <string>
#define PSEPT_KERNEL Fiber
#define PSEPT_BARRIER() co_yield __LINE__
#endif

// Arrays stay in registers only if the loops over them are unrolled.
#ifdef __CUDA_ARCH__
#define PSEPT_UNROLLED _Pragma("unroll")
#define PSEPT_ROLLED _Pragma("unroll 1")
#else
#define PSEPT_UNROLLED
#define PSEPT_ROLLED
#endif

namespace psept::cuda {

namespace {

#ifdef __CUDACC__
PSEPT_HOST_DEVICE inline void check_bounds(int64_t /*first*/, int64_t /*count*/, int64_t /*size*/) {
}
#else
[[noreturn]] inline void fail_bounds(int64_t first, int64_t count, int64_t size) {
  throw std::out_of_range(
      "a kernel reached for " + std::to_string(count) + " from " + std::to_string(first) + " in " +
      std::to_string(size) + " elements");
}

inline void check_bounds(int64_t first, int64_t count, int64_t size) {
  if (first < 0 || count < 0 || first + count > size) {
    fail_bounds(first, count, size);
  }
}

/// One thread of an emulated kernel.
struct Fiber {
  struct promise_type {
    Fiber get_return_object() {
      return {std::coroutine_handle<promise_type>::from_promise(*this)};
    }
    static std::suspend_always initial_suspend() {
      return {};
    }
    std::suspend_always yield_value(int line) {
      barrier = line;
      return {};
    }
    void return_void() {
      barrier = 0;
    }
    static std::suspend_always final_suspend() noexcept {
      return {};
    }
    static void unhandled_exception() {
      throw;
    }

    int barrier = 0; // The line at which the thread waits, or 0 once it is done.
  };

  std::coroutine_handle<promise_type> handle;
};
#endif

struct Thread {
  uint32_t block;
  int index;
};

/// Global memory.
template <class T>
struct Span {
  PSEPT_HOST_DEVICE T& operator[](int64_t i) const {
    check_bounds(i, 1, size);
    return data[i];
  }

  /// The i-th of the parts that have `length` elements each.
  PSEPT_HOST_DEVICE Span part(int64_t i, int64_t length) const {
    check_bounds(i * length, length, size);
    return {data + i * length, length};
  }

  /// Hides where the address came from. nvcc would otherwise work it out again for each load.
  PSEPT_HOST_DEVICE Span held() const {
    T* address = data;
#ifdef __CUDA_ARCH__
    asm("" : "+l"(address));
    __builtin_assume(__isGlobal(address));
#endif
    return {address, size};
  }

  T* data;
  int64_t size;
};

/// Shared memory.
template <class T, int Size>
struct Array {
  PSEPT_HOST_DEVICE T& operator[](int i) {
    check_bounds(i, 1, Size);
    return values[i];
  }

  T values[Size];
};

/// Takes the fastest-changing coordinate off a flat index.
template <class Index, class Size>
PSEPT_HOST_DEVICE Size take(Index& index, Size size) {
  const auto coordinate = Size(index % Index(size));
  index /= Index(size);
  return coordinate;
}

/// A kernel with a thread for each index of `Body`, and no barrier.
template <class Body>
struct OneEach {
  struct Shared {};

  int64_t blocks() const {
    return ceil_div<int64_t>(count, kThreads);
  }

  PSEPT_HOST_DEVICE void operator()(Thread thread, Shared& /*shared*/) const {
    if (const int64_t i = int64_t{thread.block} * kThreads + thread.index; i < count) {
      body(i);
    }
  }

  int64_t count;
  Body body;
};

/// A few sums over a block, in shared memory. Each thread puts its terms, and after a barrier any
/// may take the totals.
template <int Count>
struct BlockSums {
  PSEPT_HOST_DEVICE void put(Thread thread, const double (&terms)[Count]) {
    PSEPT_UNROLLED
    for (int i = 0; i < Count; ++i) {
      values[i][thread.index] = terms[i];
    }
  }

  PSEPT_HOST_DEVICE double total(int i) {
    double sum = 0;
    for (int thread = 0; thread < kThreads; ++thread) {
      sum += values[i][thread];
    }
    return sum;
  }

  Array<Array<double, kThreads>, Count> values;
};

} // namespace
} // namespace psept::cuda
