// Cuts the objects of a label image out onto blank patches, with gradients.
#pragma once

#include <ATen/core/Tensor.h>

#include <span>

#include "backend/backend.h"
#include "math/objects.h"

namespace psept {

/// Objects whose patches have one size. Each lies in the top left corner of its own.
using ObjectBatch = std::span<const Object* const>;

/// Where the pixels of some batches go.
class PatchLayout {
 public:
  PatchLayout(const LabelImage& labels, std::span<const ObjectBatch> batches);

  /// (C, H W) to (C, objects, height, width) for each batch. However many batches there are, the
  /// backward pass writes the image's gradient once.
  std::vector<at::Tensor> cut_out(const at::Tensor& pixels) const;

  /// The same for one channel of ones.
  std::vector<at::Tensor> masks(const at::Tensor& like) const;

 private:
  std::vector<at::Tensor> split(const at::Tensor& flat) const;

  Stretches stretches_;
  int64_t width_; // Of the image.
  std::vector<std::array<int64_t, 3>> shapes_;
};

} // namespace psept
