#pragma once

#include <ATen/core/Tensor.h>

#include "cpu/vector/kernels.h"

namespace psept::cpu {

/// The planes of a tensor (..., H, W) of any real dtype and any strides, read without a copy.
template <class T>
class Planes {
 public:
  explicit Planes(const at::Tensor& image);

  /// Up to `most` planes, and none past the last.
  Group<T> group(int64_t first, int64_t most) const;

 private:
  const std::byte* data_;
  int64_t planes_;
  at::DimVector sizes_; // Of the batch dimensions, innermost first.
  at::DimVector byte_strides_;
  Group<T> layout_{};
};

} // namespace psept::cpu
