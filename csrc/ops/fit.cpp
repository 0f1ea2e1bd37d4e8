// The shortcut of `fit_disk`. psept_torch/_disks.py has its definition, which graphs hold instead.
#include <torch/library.h>

#include "ops/backward.h"
#include "ops/checks.h"

namespace psept {
namespace {

std::optional<at::Tensor> fused_spread(const at::Tensor& image, double threshold) {
  const bool is_readable =
      image.layout() == at::kStrided && image.dim() >= 2 && is_supported_real(image.scalar_type());
  const auto kernel = is_readable ? shortcuts_without_gradient(image).spread : nullptr;
  return kernel != nullptr ? std::optional(kernel(image, threshold)) : std::nullopt;
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_fused_spread(Tensor image, float threshold) -> Tensor?", fused_spread);
  m.impl("_fused_spread", c10::DispatchKey::FuncTorchBatchedDecomposition, fused_spread);
}

} // namespace psept
