#include "cpu/dispatch.h"

#include <ATen/Version.h>
#include <c10/util/Exception.h>
#include <sys/mman.h>
#include <torch/csrc/stable/c/shim.h>

#include <atomic>
#include <exception>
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

// at::parallel_for is a template that runs serially, in silence, unless its caller is built with
// the same OpenMP as PyTorch. The C entry point needs no flag, but would swallow our exceptions.
void parallel_for(int64_t count, int64_t cost, c10::function_ref<void(int64_t, int64_t)> body) {
  struct Job {
    c10::function_ref<void(int64_t, int64_t)> body;
    std::atomic_flag failed;
    std::exception_ptr error;
  } job{body, {}, {}};
  const auto run = [](int64_t begin, int64_t end, void* context) {
    Job& job = *static_cast<Job*>(context);
    try {
      job.body(begin, end);
    } catch (...) {
      if (!job.failed.test_and_set()) {
        job.error = std::current_exception();
      }
    }
  };
  constexpr int64_t kCostOfWakingAThread = 1 << 15;
  const int64_t grain = ceil_div(kCostOfWakingAThread, std::max<int64_t>(cost, 1));
  TORCH_INTERNAL_ASSERT(torch_parallel_for(0, count, grain, run, &job) == AOTI_TORCH_SUCCESS);
  if (job.error) {
    std::rethrow_exception(job.error);
  }
}

int64_t thread_count() {
  uint32_t count = 1;
  TORCH_INTERNAL_ASSERT(torch_get_num_threads(&count) == AOTI_TORCH_SUCCESS);
  return count;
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
