// The shortcut of `estimate_rotation`. psept_torch/_rotation_peaks.py has its definition, which
// graphs hold instead.
#include <torch/library.h>

#include "ops/backward.h"
#include "ops/checks.h"

namespace psept {
namespace {

std::optional<at::Tensor> fused_peaks(const at::Tensor& series, const at::Tensor& perfect) {
  const auto kernel = shortcuts_without_gradient(series).highest_peaks;
  if (kernel == nullptr || !is_constant(perfect)) {
    return std::nullopt;
  }
  check_tensor("_fused_peaks", "series", series, Numbers::complex, 1);
  const at::Tensor peaks = kernel(
      series.resolve_conj(),
      perfect.to(series.device(), c10::toRealValueType(series.scalar_type()))
          .expand(series.sizes().slice(0, series.dim() - 1)));
  return peaks.defined() ? std::optional(peaks) : std::nullopt;
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_fused_peaks(Tensor series, Tensor perfect) -> Tensor?", fused_peaks);
  m.impl("_fused_peaks", c10::DispatchKey::FuncTorchBatchedDecomposition, fused_peaks);
}

} // namespace psept
