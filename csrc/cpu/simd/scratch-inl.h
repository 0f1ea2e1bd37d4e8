// Division of a thread's scratch memory.
#pragma once

#include "cpu/targets/kernels.h"

namespace psept::cpu {
namespace {

/// Hands out offsets, in scalars, that each start a cache line.
struct ScratchParts {
  int64_t take(int64_t count) {
    return std::exchange(total, total + 16 * ceil_div<int64_t>(count, 16));
  }

  int64_t total = 0;
};

} // namespace
} // namespace psept::cpu
