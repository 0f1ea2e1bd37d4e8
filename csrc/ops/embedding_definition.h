// The features of Note [Embedding] in differentiable calls, for gradients and for every device.
#pragma once

#include <ATen/core/Tensor.h>

namespace psept {

/// Takes the tensors of a `Regions`, with an image for each disk. Sizes may be symbolic.
at::Tensor embedding_by_definition(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks);

} // namespace psept
