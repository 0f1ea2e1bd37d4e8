// What the kernels need of the machine: an instruction set and memory.
#pragma once

#include <memory>

#include "cpu/targets/kernels.h"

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

/// The memory is uninitialised, and aligned to 64 bytes.
void* allocate(size_t bytes);
void release(void* memory);

/// Owns memory from `allocate`.
template <class T>
class Buffer {
 public:
  explicit Buffer(int64_t count) : memory_(allocate(count * sizeof(T)), release) {}

  /// Null if the count was zero.
  T* data() const {
    return static_cast<T*>(memory_.get());
  }

 private:
  std::unique_ptr<void, void (*)(void*)> memory_;
};

/// A hint for fresh memory that is about to be written in full. Faulting a large result in by small
/// pages can take as long as computing it.
void prefer_huge_pages(void* data, size_t bytes);

} // namespace psept::cpu
