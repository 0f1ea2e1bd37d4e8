// Runs the CUDA kernels on the CPU, for the tests. See Note [Kernels that run without a GPU].
#include "cuda/backend.h"

namespace psept::cuda {
namespace {

struct Emulator {
  explicit Emulator(at::Device /*device*/) {}

  template <class Kernel>
  void launch(const Kernel& kernel) const {
    const int64_t blocks = blocks_for(kernel.count());
    for (int64_t block = 0; block < blocks; ++block) {
      for (int64_t thread = 0; thread < kThreadsPerBlock; ++thread) {
        run_thread(kernel, blocks, block, thread);
      }
    }
  }
};

constexpr Backend kBackend = backend<Emulator>();
const BackendRegistration kRegistration(BackendName::emulated_cuda, kBackend);

} // namespace
} // namespace psept::cuda
