#include "backend/registry.h"

#include <ATen/Context.h>
#include <ATen/TensorSubclassLikeUtils.h>
#include <c10/util/env.h>

#include <atomic>

namespace psept {
namespace {

constinit std::array<const Backend*, 4> backends = {};
constinit std::atomic<BackendName> for_cpu_tensors = BackendName::cpu;

bool wants_cuda_kernels() {
  static const std::string setting = c10::utils::get_env("PSEPT_CUDA_KERNELS").value_or("");
  TORCH_CHECK_VALUE(
      setting.empty() || setting == "0" || setting == "1",
      "PSEPT_CUDA_KERNELS must be 0, 1 or unset, got '", setting, "'");
  return setting != "0";
}

} // namespace

BackendRegistration::BackendRegistration(BackendName name, const Backend& backend) {
  backends.at(size_t(name)) = &backend;
}

const Backend* find_backend(BackendName name) {
  return backends.at(size_t(name));
}

const Backend& backend_for(const at::Tensor& tensor) {
  if (tensor.is_cpu()) {
    return *find_backend(for_cpu_tensors);
  }
  if (tensor.is_cuda() && for_cpu_tensors != BackendName::aten && wants_cuda_kernels()) {
    if (const Backend* cuda = find_backend(BackendName::cuda)) {
      return *cuda;
    }
    TORCH_WARN_ONCE(
        at::Context::hasROCM()
            ? "psept_torch has no kernels for ROCm, so tensors on the GPU take a slower route "
              "through ATen."
            : "psept_torch was built without its CUDA kernels, so CUDA tensors take a slower route "
              "through ATen. To get them, install a CUDA toolkit and reinstall psept_torch with "
              "PSEPT_CUDA=1.",
        " PSEPT_CUDA_KERNELS=0 chooses that route without this warning.");
  }
  return aten_backend();
}

bool is_plain(const at::Tensor& tensor) {
  return !tensor.is_meta() && !at::isTensorSubclassLike(tensor) && !tensor.is_neg() &&
      !tensor._is_zerotensor();
}

Shortcuts shortcuts_for(const at::Tensor& tensor) {
  return is_plain(tensor) ? backend_for(tensor).shortcuts : Shortcuts{};
}

void redirect_cpu_tensors(BackendName name) {
  for_cpu_tensors = name;
}

} // namespace psept
