#include "plan/threads.h"

#include <c10/util/Exception.h>
#include <torch/csrc/stable/c/shim.h>

#include <algorithm>
#include <atomic>
#include <exception>

#include "math/host_device.h"

namespace psept {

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

} // namespace psept
