// The responses of Note [Texture] as three convolutions.
#include <ATen/Context.h>
#include <ATen/ops/_convolution.h>
#include <ATen/ops/convolution.h>

#include "backend/registry.h"
#include "composite/backend.h"
#include "math/texture.h"
#include "plan/tables.h"

namespace psept::composite {

at::Tensor responses(const at::Tensor& input, int64_t scale, Direction direction) {
  const bool forward = direction == Direction::forward;
  const auto convolve = [&](const at::Tensor& planes, const at::Tensor& filters, int64_t step) {
    const std::array<int64_t, 2> ones = {1, 1};
    const std::array<int64_t, 2> zeros = {0, 0};
    // Only the private form can keep cuDNN from TF32, but ONNX cannot take that form.
    if (planes.is_cuda() && is_plain(planes)) {
      return at::_convolution(
          planes, filters, {}, ones, zeros, {step, step}, /*transposed=*/!forward, zeros,
          /*groups=*/1,
          /*benchmark=*/false, /*deterministic=*/true, at::globalContext().userEnabledCuDNN(),
          /*allow_tf32=*/false);
    }
    return at::convolution(
        planes, filters, {}, ones, zeros, {step, step}, /*transposed=*/!forward, zeros,
        /*groups=*/1);
  };
  const auto smooth = [&](const at::Tensor& planes) {
    const auto build = [&] { return texture::smoothing_table(scale); };
    const at::Tensor taps = value_table(Key("smoothing", scale), input, build);
    return convolve(convolve(planes, taps.view({1, 1, -1, 1}), 1), taps.view({1, 1, 1, -1}), 1);
  };
  const auto respond = [&](const at::Tensor& planes) {
    const at::Tensor kernels =
        value_table(Key("responses"), input, [] { return texture::response_table(); });
    return convolve(
        planes, kernels.view({-1, 1, texture::kPatch, texture::kPatch}), int64_t{1} << scale);
  };
  const at::Tensor planes = forward ? input.unsqueeze(-3) : input;
  const at::Tensor batch = planes.unsqueeze(0).flatten(0, -4);
  const at::Tensor result = forward ? respond(smooth(batch)) : smooth(respond(batch));
  const at::Tensor shaped =
      result.reshape_symint(batch_and(planes, 3, result.sym_sizes().slice(1)));
  return forward ? shaped : shaped.squeeze(-3);
}

} // namespace psept::composite
