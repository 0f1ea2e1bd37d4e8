#include "ops/magnitude.h"

#include <ATen/TensorOperators.h>
#include <ATen/core/LegacyTypeDispatch.h>
#include <ATen/ops/maximum.h>

#include "ops/backward.h"
#include "ops/linear.h"

namespace psept {
namespace {

// Real arithmetic only, which compilers fuse and ONNX has. Dividing by the larger part keeps the
// squares in range, and since |z| = s |z / s| for every s, autograd need not follow s.
at::Tensor differentiable_magnitude(const at::Tensor& pairs) {
  const at::Tensor re = pairs.select(-1, 0);
  const at::Tensor im = pairs.select(-1, 1);
  const at::Tensor scale = at::maximum(re.detach().abs(), im.detach().abs());
  const at::Tensor is_zero = scale.eq(0);
  const at::Tensor divisor = scale.masked_fill(is_zero, 1);
  const at::Tensor x = re / divisor;
  const at::Tensor y = im / divisor;
  return (x * x + y * y).masked_fill(is_zero, 1).sqrt() * scale;
}

std::vector<at::Tensor> magnitude_backward(const at::Tensor& grad, at::TensorList saved) {
  const at::Tensor& pairs = saved[0];
  const auto kernel = shortcuts_for(grad).magnitude_backward;
  if (kernel != nullptr && !c10::GradMode::is_enabled() && !has_tangent(grad)) {
    return {kernel(grad, pairs)};
  }
  const at::Tensor norm = differentiable_magnitude(pairs);
  const at::Tensor is_zero = norm.eq(0);
  return {
      pairs / norm.masked_fill(is_zero, 1).unsqueeze(-1) *
      grad.masked_fill(is_zero, 0).unsqueeze(-1)};
}

// For the trainable layers.
at::Tensor magnitude_kernel(const at::Tensor& pairs) {
  check_tensor("_magnitude", "pairs", pairs, Numbers::real, 1);
  TORCH_CHECK_VALUE(
      pairs.sym_size(-1) == 2, "_magnitude: pairs must end in 2, got shape ", pairs.sym_sizes());
  return in_dtype_of(pairs, magnitude(promoted(pairs)));
}

} // namespace

at::Tensor magnitude(const at::Tensor& pairs) {
  const auto kernel = shortcuts_for(pairs).magnitude;
  if (kernel == nullptr || has_tangent(pairs)) {
    return differentiable_magnitude(pairs);
  }
  at::Tensor result = [&] {
    const at::AutoDispatchBelowADInplaceOrView below_autograd;
    return kernel(pairs);
  }();
  if (needs_gradient(pairs)) {
    attach_backward(result, pairs, {"psept::magnitudeBackward", {pairs}, {}, magnitude_backward});
  }
  return result;
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_composite(m, "_magnitude", "Tensor pairs", magnitude_kernel);
}

} // namespace psept
