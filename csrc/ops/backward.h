// Attaches a backward formula to a result. torch::autograd::Function would do the same, but it
// refuses to run under torch.func.
#pragma once

#include <ATen/core/Tensor.h>
#include <ATen/core/ivalue.h>
#include <c10/core/GradMode.h>

#include <functional>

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

/// An undefined input is passed over.
void attach_backward(const at::Tensor& result, at::TensorList inputs, Derivative derivative);

} // namespace psept
