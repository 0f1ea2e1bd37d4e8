#pragma once

#include <ATen/core/Tensor.h>

#include "cpu/vector/kernels.h"

namespace psept::cpu {

/// The planes of a tensor (..., H, W) of any real dtype and any strides, read without a copy.
template <class T>
class Planes {
 public:
  explicit Planes(const at::Tensor& image);

  Group<T> group(int64_t first, int64_t count) const;

 private:
  const std::byte* data_;
  at::DimVector sizes_; // Of the batch dimensions, innermost first.
  at::DimVector byte_strides_;
  Group<T> layout_{};
};

} // namespace psept::cpu
