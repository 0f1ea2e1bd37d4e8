// Runs a CUDA kernel on the CPU, a block at a time. See Note [Kernels that run without a GPU].
//
// Between two barriers, each thread runs alone. So of two threads that need a barrier and lack it,
// the wrong one goes first in one of the two orders, and meets poison or a stale value.
#pragma once

#include <cstring>
#include <memory>
#include <type_traits>
#include <vector>

#include "cuda/device.h"

namespace psept::cuda {
namespace {

/// Of the threads in a block, and of the blocks.
enum class Order : uint8_t { ascending, descending };

/// All ones are a NaN in any floating-point type, and -1 or out of range as an index.
inline void poison(void* memory, size_t bytes) {
  if (bytes > 0) {
    std::memset(memory, 0xFF, bytes);
  }
}

inline int64_t in_order(Order order, int64_t i, int64_t count) {
  return order == Order::ascending ? i : count - 1 - i;
}

/// The threads of one block.
class Fibers {
 public:
  Fibers() = default;
  Fibers(const Fibers&) = delete;
  Fibers& operator=(const Fibers&) = delete;

  ~Fibers() {
    for (const Fiber& fiber : fibers_) {
      fiber.handle.destroy();
    }
  }

  void add(Fiber fiber) {
    fibers_.push_back(fiber);
  }

  void run() const {
    const auto& first = fibers_.front().handle;
    while (!first.done()) {
      for (const Fiber& fiber : fibers_) {
        fiber.handle.resume();
        if (fiber.handle.promise().barrier != first.promise().barrier) {
          throw std::logic_error("the threads of a block did not reach the same barrier");
        }
      }
    }
  }

 private:
  std::vector<Fiber> fibers_;
};

template <class Kernel>
void emulate(const Kernel& kernel, Order order) {
  using Shared = typename Kernel::Shared;
  // The limits of every device since compute capability 3.0, with no opting in to more.
  static_assert(kThreads <= 1024 && sizeof(Shared) <= 48 << 10 && sizeof(Kernel) <= 4 << 10);
  static_assert(std::is_trivially_copyable_v<Kernel> && std::is_trivial_v<Shared>);
  const int64_t blocks = kernel.blocks();
  if (blocks < 1 || blocks > kMaxBlocks) {
    throw std::length_error("a kernel cannot have " + std::to_string(blocks) + " blocks");
  }
  const auto shared = std::make_unique<Shared>();
  for (int64_t block = 0; block < blocks; ++block) {
    poison(shared.get(), sizeof(Shared));
    const auto start = [&](int i) {
      return kernel(
          Thread{uint32_t(in_order(order, block, blocks)), int(in_order(order, i, kThreads))},
          *shared);
    };
    if constexpr (std::is_void_v<decltype(start(0))>) {
      for (int i = 0; i < kThreads; ++i) {
        start(i);
      }
    } else {
      Fibers fibers;
      for (int i = 0; i < kThreads; ++i) {
        fibers.add(start(i));
      }
      fibers.run();
    }
  }
}

} // namespace
} // namespace psept::cuda
