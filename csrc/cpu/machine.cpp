#include "cpu/machine.h"

#include <ATen/Version.h>
#include <c10/core/CPUAllocator.h>
#include <sys/mman.h>

#include <memory>

namespace psept::cpu {

const InstructionSet& instruction_set() {
#ifdef __x86_64__
  static const std::string name = at::get_cpu_capability();
  static const InstructionSet& best = name == kAvx512.name ? kAvx512
      : name == kAvx2.name                                 ? kAvx2
                                                           : kBaseline;
  return best;
#else
  return kBaseline;
#endif
}

void* allocate(size_t bytes) {
  return c10::GetDefaultCPUAllocator()->raw_allocate(bytes);
}

void release(void* memory) {
  c10::GetDefaultCPUAllocator()->raw_deallocate(memory);
}

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t kHugePage = size_t{1} << 21;
  if (std::align(kHugePage, 2 * kHugePage, data, bytes) != nullptr) {
    madvise(data, bytes - bytes % kHugePage, MADV_HUGEPAGE);
  }
#endif
}

} // namespace psept::cpu
