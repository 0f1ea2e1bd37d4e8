#pragma once

#include <ATen/core/Tensor.h>

namespace psept {

/// The features of Note [Embedding], for the tensors of a `Regions` with any number of channels.
at::Tensor embedding_of_regions(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks);

} // namespace psept
