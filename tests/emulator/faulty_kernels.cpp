// Small kernels with the faults that the emulator must catch.
//
//     faulty_kernels <fault> ascending|descending
//
// Each block should turn its numbers round by one place. This prints "right", "wrong" or an error.
#include <cstdio>
#include <numeric>
#include <string_view>

#include "emulator.h"

namespace psept::cuda {
namespace {

struct Rotate {
  struct Shared {
    Array<float, kThreads> values;
  };

  int64_t blocks() const {
    return has("no blocks") ? 0 : has("too many blocks") ? kMaxBlocks + 1 : 2;
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    const int i = thread.index;
    const Span<float> own = numbers.part(thread.block, kThreads);
    if (!has("unwritten shared memory") || thread.block == 0) {
      shared.values[i] = own[has("past global memory") ? i + 1 : i];
    }
    if (!has("no barrier before reading") && !(has("barrier for some threads") && i > 40)) {
      PSEPT_BARRIER();
    }
    own[i] = shared.values[has("past shared memory") ? i + 1 : (i + 1) % kThreads];
    if (!has("no barrier before writing again")) {
      PSEPT_BARRIER();
    }
    if (i > 0) { // Thread i - 1 reads this place, and in ascending order has done so by now.
      shared.values[i] = 0;
    }
  }

  bool has(std::string_view name) const {
    return fault == name;
  }

  std::string_view fault;
  Span<float> numbers;
};

const char* verdict(std::string_view fault, Order order) {
  std::vector<float> numbers(size_t{2} * kThreads);
  std::iota(numbers.begin(), numbers.begin() + kThreads, 1.0F);
  std::iota(numbers.begin() + kThreads, numbers.end(), 1.0F); // What the last block left would do.
  emulate(Rotate{fault, {numbers.data(), std::ssize(numbers)}}, order);
  for (int i = 0; i < 2 * kThreads; ++i) {
    if (numbers[i] != float((i + 1) % kThreads + 1)) {
      return "wrong";
    }
  }
  return "right";
}

} // namespace
} // namespace psept::cuda

int main(int /*count*/, char** arguments) {
  using psept::cuda::Order;
  const bool ascends = std::string_view(arguments[2]) == "ascending";
  try {
    std::puts(psept::cuda::verdict(arguments[1], ascends ? Order::ascending : Order::descending));
  } catch (const std::logic_error& error) {
    std::puts(error.what());
  }
}
