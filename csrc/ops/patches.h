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

/// Interpolates patches linearly along the longer side of their pixels, to make those square.
class SquarePixels {
 public:
  explicit SquarePixels(Point aspect)
      : axis_(aspect[0] > aspect[1] ? 0 : 1), ratio_(aspect[axis_]) {}

  at::Tensor planes(const at::Tensor& patches) const;

  /// Moves the centres of disks (..., 3) along.
  at::Tensor disks(const at::Tensor& disks) const;

 private:
  int64_t axis_;
  double ratio_;
};

} // namespace psept
