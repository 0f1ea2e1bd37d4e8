// The kernels for the instruction set of this machine, and threads to run them on.
#pragma once

#include "cpu/targets/kernels.h"
#include "plan/threads.h"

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

/// `parallel_for`, with memory of its own for each range.
inline void parallel_with_scratch(
    int64_t count, int64_t cost, c10::function_ref<void(int64_t, int64_t, Scratch&)> body) {
  parallel_for(count, cost, [&](int64_t begin, int64_t end) {
    Scratch scratch;
    body(begin, end, scratch);
  });
}

} // namespace psept::cpu
