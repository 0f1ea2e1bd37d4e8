// Attaches a backward formula to a result. torch::autograd::Function would do the same, but it
// refuses to run under torch.func.
#pragma once

#include <ATen/core/Tensor.h>
#include <ATen/core/ivalue.h>
#include <c10/core/GradMode.h>

#include <functional>

#include "backend/registry.h"

namespace psept {

struct Derivative {
  std::string name;
  std::vector<at::Tensor> saved;
  /// Every value that `formula` has captured. Compiled autograd tells graphs apart by them.
  std::vector<c10::IValue> constants;
  /// One gradient for each input, from that of the result.
  std::function<std::vector<at::Tensor>(const at::Tensor& grad, at::TensorList saved)> formula;
};

inline bool needs_gradient(const at::Tensor& tensor) {
  return tensor.requires_grad() && c10::GradMode::is_enabled();
}

/// The forward-mode derivative of `tensor`, or an undefined tensor.
inline const at::Tensor& tangent_of(const at::Tensor& tensor) {
  return tensor._fw_grad(/*level=*/0);
}

inline bool has_tangent(const at::Tensor& tensor) {
  return tensor.defined() && tangent_of(tensor).defined();
}

/// Whether a kernel may read `tensor`, and no derivative will be asked for.
inline bool is_constant(const at::Tensor& tensor) {
  return is_plain(tensor) && !needs_gradient(tensor) && !has_tangent(tensor);
}

/// The shortcuts for a tensor that is constant and not empty, and otherwise none.
inline Shortcuts shortcuts_without_gradient(const at::Tensor& tensor) {
  return is_constant(tensor) && tensor.numel() > 0 ? backend_for(tensor).shortcuts : Shortcuts{};
}

/// The back end of these tensors if a kernel may read them, and `attach_backward` is all that they
/// need. Otherwise null.
inline const Backend* kernel_backend(at::TensorList tensors) {
  const bool are_plain = std::ranges::all_of(
      tensors, [](const at::Tensor& x) { return is_plain(x) && !has_tangent(x); });
  return are_plain ? &backend_for(tensors.front()) : nullptr;
}

/// An undefined input is passed over.
void attach_backward(const at::Tensor& result, at::TensorList inputs, Derivative derivative);

} // namespace psept
