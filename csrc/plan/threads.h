// PyTorch's CPU threads, for building plans and for the CPU's kernels.
#pragma once

#include <c10/util/FunctionRef.h>

#include <algorithm>
#include <cstdint>

namespace psept {

/// Calls body(begin, end) on parts of [0, count). `cost` is the rough number of operations for one
/// item, which decides whether more than one thread is worth waking.
void parallel_for(int64_t count, int64_t cost, c10::function_ref<void(int64_t, int64_t)> body);

/// Calls body(begin, end) for each block of `size` items of [0, count), where a block is worth a
/// thread. Within another parallel loop, it finds threads only if that loop had too few items.
inline void for_each_block(
    int64_t count, int64_t size, c10::function_ref<void(int64_t, int64_t)> body) {
  if (count <= size) {
    body(0, count);
    return;
  }
  parallel_for((count + size - 1) / size, 1 << 15, [&](int64_t first, int64_t last) {
    for (int64_t block = first; block < last; ++block) {
      body(block * size, std::min(count, (block + 1) * size));
    }
  });
}

int64_t thread_count();

} // namespace psept
