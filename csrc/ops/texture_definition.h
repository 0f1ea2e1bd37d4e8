// The features of Note [Texture] in differentiable calls, for gradients and for every device.
#pragma once

#include <ATen/core/Tensor.h>

namespace psept {

/// Takes the members of a `Regions`, with an image for each disk. Sizes may be symbolic.
at::Tensor texture_by_definition(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks, int64_t scales);

} // namespace psept
