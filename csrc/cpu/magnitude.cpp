#include "cpu/magnitude.h"

#include <ATen/Dispatch.h>

#include "cpu/dispatch.h"

namespace psept::cpu {

at::Tensor magnitude(const at::Tensor& pairs) {
  const at::Tensor z = pairs.contiguous();
  at::Tensor result = z.new_empty(z.sizes().slice(0, z.dim() - 1));
  AT_DISPATCH_FLOATING_TYPES(z.scalar_type(), "magnitude", [&] {
    const auto* in = z.const_data_ptr<scalar_t>();
    auto* out = result.mutable_data_ptr<scalar_t>();
    parallel_for(result.numel(), 1, [&](int64_t begin, int64_t end) {
      kernels<scalar_t>().magnitude(in + 2 * begin, end - begin, out + begin);
    });
  });
  return result;
}

at::Tensor magnitude_backward(const at::Tensor& grad, const at::Tensor& pairs) {
  const at::Tensor z = pairs.contiguous();
  const at::Tensor dense_grad = grad.contiguous();
  at::Tensor result = z.new_empty(z.sizes());
  AT_DISPATCH_FLOATING_TYPES(z.scalar_type(), "magnitude_backward", [&] {
    const auto* in = z.const_data_ptr<scalar_t>();
    const auto* weights = dense_grad.const_data_ptr<scalar_t>();
    auto* out = result.mutable_data_ptr<scalar_t>();
    parallel_for(grad.numel(), 1, [&](int64_t begin, int64_t end) {
      kernels<scalar_t>().magnitude_backward(
          weights + begin, in + 2 * begin, end - begin, out + 2 * begin);
    });
  });
  return result;
}

} // namespace psept::cpu
