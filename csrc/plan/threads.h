// PyTorch's CPU threads, for building plans and for the CPU's kernels.
#pragma once

#include <c10/util/FunctionRef.h>

#include <cstdint>

namespace psept {

/// Calls body(begin, end) on parts of [0, count). `cost` is the rough number of operations for one
/// item, which decides whether more than one thread is worth waking.
void parallel_for(int64_t count, int64_t cost, c10::function_ref<void(int64_t, int64_t)> body);

int64_t thread_count();

} // namespace psept
