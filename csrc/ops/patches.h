// Cuts the objects of a label image out onto blank patches, with gradients.
#pragma once

#include <ATen/core/Tensor.h>

#include <span>

#include "backend/backend.h"
#include "math/objects.h"

namespace psept {

/// Objects whose patches have one size. Each lies in the top left corner of its own.
using ObjectBatch = std::vector<Object>;

/// Where the pixels of some batches go.
class PatchLayout {
 public:
  PatchLayout(Size image, std::span<const ObjectBatch> batches);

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

/// Brings patches to pixels of another size. Smaller pixels are interpolated linearly, and larger
/// ones are the means of what they cover.
class NewPixels {
 public:
  /// `steps` are the sides of a new pixel in old ones. If `is_centred`, the new pixels lie
  /// symmetrically on each object's box. Otherwise they start an old pixel before it, where the
  /// interpolation has fallen to zero.
  NewPixels(Point steps, bool is_centred) : steps_(steps), is_centred_(is_centred) {}

  bool changes_nothing() const {
    return steps_ == Point{1, 1};
  }

  /// Resamples (C, objects, height, width).
  at::Tensor planes(const at::Tensor& patches, const ObjectBatch& batch) const;

  /// An object's disk on its new patch.
  Placement disk(const Object& object) const;

 private:
  /// The new pixels along one axis of a box: how many there are, and where the first one lies.
  struct Ruler {
    int64_t count;
    double first;
  };

  Ruler ruler(const Object& object, int axis) const;

  /// Resamples the last axis but one, which is the image's `axis`.
  at::Tensor rows(const at::Tensor& patches, const ObjectBatch& batch, int axis) const;

  Point steps_;
  bool is_centred_;
};

} // namespace psept
