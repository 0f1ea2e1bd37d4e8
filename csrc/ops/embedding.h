#pragma once

#include <ATen/core/Tensor.h>

namespace psept {

/// The features of Note [Embedding], by a fused kernel if nothing needs their derivatives. It takes
/// the arguments of `Shortcuts::embedding`, but any number of channels.
at::Tensor embedding_of_regions(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks);

} // namespace psept
