// Runs the CUDA kernels on a GPU. This file is compiled and linked in CI, but has never run.
#include <c10/cuda/CUDAException.h>
#include <c10/cuda/CUDAGraphsC10Utils.h>
#include <c10/cuda/CUDAGuard.h>
#include <c10/cuda/CUDAStream.h>

#include "cuda/backend.h"
#include "plan/tables.h"

namespace psept::cuda {
namespace {

// As a grid constant, the kernel's struct is read in place, and not copied for each thread.
template <class Kernel>
__global__ void __launch_bounds__(kThreads, /*least blocks on a multiprocessor*/ 4)
    run_block(const __grid_constant__ Kernel kernel) {
  __shared__ typename Kernel::Shared shared;
  kernel(Thread{blockIdx.x, int(threadIdx.x)}, shared);
}

template <class Kernel>
void run(const Kernel& kernel, at::Device device) {
  const c10::cuda::CUDAGuard guard(device);
  run_block<<<unsigned(kernel.blocks()), kThreads, 0, c10::cuda::getCurrentCUDAStream()>>>(kernel);
  C10_CUDA_KERNEL_LAUNCH_CHECK();
}

void prepare_result(const at::Tensor& /*result*/) {}

bool is_capturing(c10::Stream stream) {
  const c10::cuda::CUDAStreamGuard guard(stream);
  return c10::cuda::currentStreamCaptureStatusMayInitCtx() != c10::cuda::CaptureStatus::None;
}

const BackendRegistration kRegistration(BackendName::cuda, kBackend);
const CaptureQuery kCaptureQuery = capture_query = is_capturing;

} // namespace
} // namespace psept::cuda
