// What the kernels need of the machine: an instruction set, threads and memory.
#pragma once

#include <c10/core/CPUAllocator.h>
#include <c10/util/FunctionRef.h>

#include "cpu/vector/kernels.h"

namespace psept::cpu {

/// The one that ATen uses, so ATEN_CPU_CAPABILITY applies.
const InstructionSet& instruction_set();

template <class T>
const Kernels<T>& kernels() {
  if constexpr (std::is_same_v<T, float>) {
    return instruction_set().float32;
  } else {
    return instruction_set().float64;
  }
}

/// Shares [0, count) among PyTorch's threads, if at `cost` rough operations an item that pays.
void parallel_for(int64_t count, int64_t cost, c10::function_ref<void(int64_t, int64_t)> body);

int64_t thread_count();

/// Uninitialised, and aligned to 64 bytes.
template <class T>
class Buffer {
 public:
  explicit Buffer(int64_t count) : memory_(c10::GetCPUAllocator()->allocate(count * sizeof(T))) {}

  T* data() const {
    return static_cast<T*>(memory_.get());
  }

 private:
  c10::DataPtr memory_;
};

/// A hint for fresh memory that is about to be written in full. Faulting a large result in by small
/// pages can take as long as computing it.
void prefer_huge_pages(void* data, size_t bytes);

} // namespace psept::cpu
