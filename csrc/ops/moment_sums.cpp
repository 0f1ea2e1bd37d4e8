#include "ops/moment_sums.h"

#include <ATen/core/LegacyTypeDispatch.h>

#include "ops/backward.h"

namespace psept {

at::Tensor moment_sums(const ImagesAndDisks& batch, Basis basis, int64_t order) {
  const at::Tensor& image = batch.image;
  const at::Tensor& disks = batch.disks;
  const at::Tensor images = image_for_each(image, disks);
  const Backend* const backend = kernel_backend({image, disks});
  if (backend == nullptr) {
    return aten_backend().moments_at(images, disks, basis, order);
  }
  at::Tensor sums = [&] {
    const at::AutoDispatchBelowADInplaceOrView below_autograd;
    return backend->moments_at(images, disks, basis, order);
  }();
  const bool to_image = needs_gradient(image);
  const bool to_disks = needs_gradient(disks);
  if (!to_image && !to_disks) {
    return sums;
  }
  const Size size = {image.size(-2), image.size(-1)};
  const Shared shared = batch.shared();
  const auto formula = [=](const at::Tensor& grad, at::TensorList saved) {
    const DiskBackward pass{
        grad, to_disks ? image_for_each(saved[1], saved[0]) : at::Tensor(), saved[0], to_image,
        shared};
    const bool is_last = is_constant(grad) && std::ranges::all_of(saved, is_constant);
    const DiskGradients gradients = (is_last ? backend_for(grad) : aten_backend())
                                        .moments_at_backward(pass, basis, order, size);
    return std::vector{gradients.image, gradients.disks};
  };
  attach_backward(
      sums, {image, disks},
      {.name = "psept::moments_atBackward",
       .saved = to_disks ? std::vector{disks, image} : std::vector{disks},
       .constants = {int64_t(basis), order, size[0], size[1], to_image, to_disks, shared},
       .formula = formula});
  return sums;
}

} // namespace psept
