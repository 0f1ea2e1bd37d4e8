// The classical moments with a disk for each image, a kernel at a time over whole planes.
#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/stack.h>
#include <ATen/ops/where.h>

#include "composite/backend.h"
#include "math/moment_kernels-inl.h"

namespace psept::composite {
namespace {

struct RootOfTensors {
  static at::Tensor inverse_root(const at::Tensor& x) {
    const at::Tensor is_zero = x.eq(0);
    return x.masked_fill(is_zero, 1).sqrt().reciprocal().masked_fill(is_zero, 0);
  }
};

// An axis at a time, since ATen would split one long sum among however many threads it has.
at::Tensor sum_of_planes(const at::Tensor& planes) {
  return planes.sum(-1).sum(-1);
}

/// Where the pixels (..., H, W) lie on their disks. Those outside are put at the centre.
class PixelsOnDisks {
 public:
  PixelsOnDisks(
      const at::Tensor& disks, c10::SymIntArrayRef size, int64_t order, at::ScalarType result)
      : dtype(order > kMaxFloatMomentOrder ? widest_dtype(disks) : result) {
    const at::Tensor wide = disks.to(widest_dtype(disks));
    const auto parts = wide.unsqueeze(-1).unsqueeze(-1).unbind(-3);
    const at::Tensor down = at::arange(size[0], wide.options()).unsqueeze(-1) - parts[0];
    const at::Tensor across = at::arange(size[1], wide.options()) - parts[1];
    inside_ = (across * across + down * down).le(parts[2] * parts[2]);
    x = (within(across) / parts[2]).to(dtype);
    y = (within(down) / parts[2]).to(dtype);
  }

  /// Picking the disk's pixels, and not weighting the others by zero, keeps their NaNs out.
  at::Tensor within(const at::Tensor& planes) const {
    return at::where(inside_, planes, planes.new_zeros({}));
  }

  at::ScalarType dtype;
  at::Tensor x;
  at::Tensor y;

 private:
  at::Tensor inside_;
};

} // namespace

at::Tensor moments_at(
    const at::Tensor& image, const at::Tensor& disks, Basis basis, int64_t order) {
  const at::ScalarType dtype = computed_as(image.scalar_type());
  const PixelsOnDisks pixels(disks, {image.sym_size(-2), image.sym_size(-1)}, order, dtype);
  const at::Tensor values = pixels.within(image.to(pixels.dtype));
  const MomentPlan<double> plan(basis, order);
  std::vector<at::Tensor> sums(2 * plan.count());
  for_each_kernel<RootOfTensors>(
      plan.all(), pixels.x, pixels.y,
      [&](const MomentStep<double>& step, const Pair<at::Tensor>& kernel) {
        const int64_t place = step.place;
        sums[2 * place] = sum_of_planes(values * kernel.re);
        sums[2 * place + 1] = sum_of_planes(values * kernel.im);
      });
  return at::stack(sums, -1).unflatten(-1, {plan.count(), 2}).to(dtype);
}

DiskGradients moments_at_backward(const DiskBackward& pass, Basis basis, int64_t order, Size size) {
  const at::ScalarType dtype = pass.grad.scalar_type();
  const PixelsOnDisks pixels(pass.disks, {size[0], size[1]}, order, dtype);
  const MomentPlan<double> plan(basis, order);
  const auto weights = pass.grad.to(pixels.dtype)
                           .reshape_symint(batch_and(pass.grad, 2, {2 * plan.count(), 1, 1}))
                           .unbind(-3);
  DiskGradients gradients;
  at::Tensor sum;
  if (pass.image.defined()) {
    at::Tensor slopes[3];
    sum_kernels_with_slopes<RootOfTensors>(
        plan.all(), pixels.x, pixels.y, weights.data(), sum, slopes);
    const at::Tensor values = pixels.within(pass.image.to(pixels.dtype));
    for (at::Tensor& slope : slopes) {
      slope = sum_of_planes(values * slope);
    }
    gradients.disks = -at::stack(slopes, -1) / pass.disks.narrow(-1, 2, 1);
  } else {
    sum = sum_kernels<RootOfTensors>(plan.all(), pixels.x, pixels.y, weights.data());
  }
  if (pass.to_image) {
    gradients.image = pixels.within(sum).to(dtype);
  }
  return gradients;
}

} // namespace psept::composite
