// Runs the CUDA kernels on a GPU. This file is compiled and linked in CI, but has never run.
#include <c10/cuda/CUDAException.h>
#include <c10/cuda/CUDAGuard.h>
#include <c10/cuda/CUDAStream.h>

#include "cuda/backend.h"

namespace psept::cuda {
namespace {

template <class Kernel>
__global__ void __launch_bounds__(kThreadsPerBlock) run_grid(const Kernel kernel) {
  run_thread(kernel, gridDim.x, blockIdx.x, threadIdx.x);
}

class Gpu {
 public:
  explicit Gpu(at::Device device) : guard_(device) {}

  template <class Kernel>
  void launch(const Kernel& kernel) const {
    const auto blocks = unsigned(blocks_for(kernel.count()));
    if (blocks == 0) {
      return;
    }
    run_grid<<<blocks, kThreadsPerBlock, 0, c10::cuda::getCurrentCUDAStream()>>>(kernel);
    C10_CUDA_KERNEL_LAUNCH_CHECK();
  }

 private:
  c10::cuda::CUDAGuard guard_;
};

constexpr Backend kBackend = backend<Gpu>();
const BackendRegistration kRegistration(BackendName::cuda, kBackend);

} // namespace
} // namespace psept::cuda
