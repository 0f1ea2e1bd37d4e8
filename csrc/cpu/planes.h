// Reads batches of images of any real dtype and any strides, without copying them first.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "math/geometry.h"

namespace psept::cpu {

constexpr int kMaxGroup = 16;

/// The top left pixel of a rectangle. It may lie outside the image.
struct Corner {
  int64_t row;
  int64_t col;
};

/// A few images that go through a kernel together, which computes in `T`.
template <class T>
struct Group {
  const void* planes[kMaxGroup];
  int64_t count;
  int64_t row_stride; // In pixels.
  int64_t col_stride;
  int64_t pixel_bytes;
  const Group* next; // The images that follow, for prefetching. Its count may be zero.
  bool is_direct; // The pixels are T, and col_stride is 1.
  /// Converts a rectangle that lies inside a plane.
  void (*read)(const Group&, int64_t plane, Corner, Size, T* out, int64_t out_stride);
};

/// The disks (planes, 3) on planes of one size.
struct DiskList {
  int64_t count() const {
    return std::ssize(values) / 3;
  }

  int64_t pixels() const {
    return size[0] * size[1];
  }

  Placement operator[](int64_t plane) const {
    return {size[0], size[1], values[3 * plane], values[3 * plane + 1], values[3 * plane + 2]};
  }

  Size size;
  std::span<const double> values;
};

/// All the planes of a tensor (..., H, W).
template <class T>
class Planes {
 public:
  /// Strides count pixels.
  template <class Pixel>
  Planes(const Pixel* data, std::span<const int64_t> sizes, std::span<const int64_t> strides)
      : data_(reinterpret_cast<const std::byte*>(data)) {
    const int64_t rank = std::ssize(sizes);
    for (int64_t dim = rank - 3; dim >= 0; --dim) {
      add_dimension(sizes[dim], strides[dim] * int64_t{sizeof(Pixel)});
    }
    layout_.row_stride = strides[rank - 2];
    layout_.col_stride = strides[rank - 1];
    layout_.pixel_bytes = sizeof(Pixel);
    layout_.is_direct = std::is_same_v<Pixel, T> && layout_.col_stride == 1;
    layout_.read = read<Pixel>;
  }

  int64_t count() const {
    return count_;
  }

  /// Up to `most` planes, and none past the last.
  Group<T> group(int64_t first, int64_t most) const {
    Group<T> group = layout_;
    group.count = std::clamp<int64_t>(count_ - first, 0, most);
    for (int64_t i = 0; i < group.count; ++i) {
      const std::byte* plane = data_;
      int64_t index = first + i;
      for (size_t dim = 0; dim + 1 < batch_.size(); index /= batch_[dim++].size) {
        plane += index % batch_[dim].size * batch_[dim].bytes;
      }
      group.planes[i] = batch_.empty() ? plane : plane + index * batch_.back().bytes;
    }
    return group;
  }

 private:
  struct Dimension {
    int64_t size;
    int64_t bytes; // Its stride.
  };

  /// Dimensions that continue each other in memory are joined, which saves divisions in `group`.
  void add_dimension(int64_t size, int64_t bytes) {
    count_ *= size;
    if (!batch_.empty() && bytes == batch_.back().size * batch_.back().bytes) {
      batch_.back().size *= size;
    } else if (size > 1) {
      batch_.push_back({size, bytes});
    }
  }

  template <class Pixel>
  static void read(
      const Group<T>& group, int64_t plane, Corner corner, Size size, T* out, int64_t out_stride) {
    const int64_t row_stride = group.row_stride;
    const int64_t col_stride = group.col_stride;
    // A tensor of bool may hold any byte for true, which C++ must not load as a bool.
    using Stored = std::conditional_t<std::is_same_v<Pixel, bool>, uint8_t, Pixel>;
    const Stored* in = static_cast<const Stored*>(group.planes[plane]) + corner.row * row_stride +
        corner.col * col_stride;
    for (int64_t row = 0; row < size[0]; ++row, in += row_stride, out += out_stride) {
      for (int64_t col = 0; col < size[1]; ++col) {
        out[col] = T(Pixel(in[col * col_stride]));
      }
    }
  }

  const std::byte* data_;
  int64_t count_ = 1;
  std::vector<Dimension> batch_; // Innermost first.
  Group<T> layout_{};
};

} // namespace psept::cpu
