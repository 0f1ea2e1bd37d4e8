#include "ops/backend.h"

#include <ATen/TensorSubclassLikeUtils.h>
#include <torch/library.h>

#include <atomic>

#include "cpu/backend.h"

namespace psept {
namespace {

constexpr Backend kCpuBackend = {
    cpu::resample, cpu::resample_at, cpu::analyze, cpu::transform, cpu::product};

std::atomic<const Backend*> forced_backend = nullptr;

// Lets the tests run every back end on whatever devices they have.
void set_backend(std::string_view name) {
  TORCH_CHECK_VALUE(
      name == "native" || name == "aten" || name == "emulated_cuda",
      "_set_backend: name must be 'native', 'aten' or 'emulated_cuda', got '", name, "'");
  forced_backend = name == "native" ? nullptr
      : name == "aten"              ? &kCompositeBackend
                                    : &kEmulatedCudaBackend;
}

} // namespace

constinit const Backend* cuda_backend = nullptr;

const Backend& backend_for(const at::Tensor& tensor) {
  const Backend* forced = forced_backend;
  if (tensor.is_cpu()) {
    return forced != nullptr ? *forced : kCpuBackend;
  }
  if (tensor.is_cuda() && forced != &kCompositeBackend) {
    if (cuda_backend != nullptr) {
      return *cuda_backend;
    }
    TORCH_WARN_ONCE(
        "psept_torch was built without its CUDA kernels, so CUDA tensors take a slower route "
        "through "
        "ATen. To get them, install a CUDA toolkit and reinstall psept_torch with PSEPT_CUDA=1.");
  }
  return kCompositeBackend;
}

bool is_plain_cpu(const at::Tensor& tensor) {
  return tensor.is_cpu() && !at::isTensorSubclassLike(tensor) && !tensor.is_neg() &&
      !tensor._is_zerotensor() && forced_backend == nullptr;
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_set_backend(str name) -> ()", set_backend);
}

} // namespace psept
