// The kernels for the instruction set of this machine.
#pragma once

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

} // namespace psept::cpu
