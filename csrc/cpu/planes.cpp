#include "cpu/planes.h"

#include <ATen/Dispatch_v2.h>
#include <c10/util/Load.h>

#include "ops/backend.h"

namespace psept::cpu {
namespace {

template <class T, class Pixel>
void read(
    const Group<T>& group, int64_t plane, Corner corner, Size size, T* out, int64_t out_stride) {
  const int64_t row_stride = group.row_stride;
  const int64_t col_stride = group.col_stride;
  const Pixel* in = static_cast<const Pixel*>(group.planes[plane]) + corner.row * row_stride +
      corner.col * col_stride;
  for (int64_t row = 0; row < size[0]; ++row, in += row_stride, out += out_stride) {
    for (int64_t col = 0; col < size[1]; ++col) {
      out[col] = T(c10::load(in + col * col_stride));
    }
  }
}

} // namespace

template <class T>
Planes<T>::Planes(const at::Tensor& image)
    : data_(static_cast<const std::byte*>(image.const_data_ptr())), planes_(count_planes(image)) {
  for (int64_t dim = image.dim() - 3; dim >= 0; --dim) {
    const int64_t stride = image.stride(dim) * image.element_size();
    if (!sizes_.empty() && stride == sizes_.back() * byte_strides_.back()) {
      sizes_.back() *= image.size(dim);
    } else if (image.size(dim) > 1) {
      sizes_.push_back(image.size(dim));
      byte_strides_.push_back(stride);
    }
  }
  layout_.row_stride = image.stride(-2);
  layout_.col_stride = image.stride(-1);
  layout_.pixel_bytes = image.element_size();
  layout_.is_direct =
      image.scalar_type() == c10::CppTypeToScalarType<T>() && layout_.col_stride == 1;
  AT_DISPATCH_V2(
      image.scalar_type(), "analyze", AT_WRAP([&] { layout_.read = read<T, scalar_t>; }),
      AT_EXPAND(AT_ALL_TYPES), AT_EXPAND(AT_BAREBONES_UNSIGNED_TYPES), at::kBool, at::kHalf,
      at::kBFloat16);
}

template <class T>
Group<T> Planes<T>::group(int64_t first, int64_t most) const {
  Group<T> group = layout_;
  group.count = std::clamp<int64_t>(planes_ - first, 0, most);
  for (int64_t i = 0; i < group.count; ++i) {
    const std::byte* plane = data_;
    int64_t index = first + i;
    for (size_t dim = 0; dim + 1 < sizes_.size(); index /= sizes_[dim++]) {
      plane += index % sizes_[dim] * byte_strides_[dim];
    }
    group.planes[i] = sizes_.empty() ? plane : plane + index * byte_strides_.back();
  }
  return group;
}

template class Planes<float>;
template class Planes<double>;

} // namespace psept::cpu
