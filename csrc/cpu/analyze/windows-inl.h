// Finds a block's pixels. The kernels read and write unchecked rows of T, so windows that cross the
// image's edge, or need converting, go through a zero-padded copy: the stage.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

/// Where the pixels of a block's windows are: planes[image] + starts[copy] + row * stride + col.
template <class Pixel>
struct Windows {
  /// The offsets of four pixels of the first window, and of their three mirror images.
  PSEPT_INLINE std::array<int64_t, kCopies> mirrors(Size size, int64_t row, int64_t col) const {
    const int64_t above = row * stride;
    const int64_t below = (size[0] - 1 - row) * stride;
    const int64_t left = size[1] - 4 - col;
    return {
        starts[0] + above + col, starts[1] + above + left, starts[2] + below + col,
        starts[3] + below + left};
  }

  Pixel* planes[kMaxGroup];
  int64_t starts[kCopies];
  int64_t stride;
};

/// Quad q of each of the four sums gets four pixels of planes[q].
template <class L, class T>
PSEPT_INLINE void load_folded(
    const T* const* planes,
    const std::array<int64_t, kCopies>& mirrors,
    typename L::Vector (&v)[kCopies]) {
  v[0] = L::load_quads(planes, mirrors[0]);
  v[1] = L::reverse(L::load_quads(planes, mirrors[1]));
  v[2] = L::load_quads(planes, mirrors[2]);
  v[3] = L::reverse(L::load_quads(planes, mirrors[3]));
  L::fold(v);
}

/// The adjoint of `load_folded`.
template <class L, class T>
PSEPT_INLINE void add_folded(
    T* const* planes,
    const std::array<int64_t, kCopies>& mirrors,
    typename L::Vector (&v)[kCopies]) {
  L::fold(v);
  L::add_quads(planes, mirrors[0], v[0]);
  L::add_quads(planes, mirrors[1], L::reverse(v[1]));
  L::add_quads(planes, mirrors[2], v[2]);
  L::add_quads(planes, mirrors[3], L::reverse(v[3]));
}

/// The part of a window that lies inside the image.
struct Overlap {
  Overlap(const Placement& image, const Block& block, int copy) {
    const Corner window = block.windows[copy];
    corner = {std::max<int64_t>(window.row, 0), std::max<int64_t>(window.col, 0)};
    size = {
        std::max<int64_t>(std::min(window.row + block.height, image.height) - corner.row, 0),
        std::max<int64_t>(std::min(window.col + block.width, image.width) - corner.col, 0)};
    staged_at =
        (copy * block.height + corner.row - window.row) * block.width + corner.col - window.col;
  }

  int64_t pixels() const {
    return size[0] * size[1];
  }

  Corner corner;
  Size size;
  int64_t staged_at;
};

inline int64_t staged_pixels(const Block& block) {
  return kCopies * block.height * block.width;
}

inline bool is_inside(const Placement& image, const Block& block) {
  int64_t pixels = 0;
  for (int copy = 0; copy < kCopies; ++copy) {
    pixels += Overlap(image, block, copy).pixels();
  }
  return pixels == staged_pixels(block);
}

// In both functions below, lanes that have no image of their own share the last one.

template <class Pixel, class Plane>
Windows<Pixel> in_place(const Block& block, Plane* const* planes, int64_t count, int64_t stride) {
  Windows<Pixel> windows;
  for (int64_t i = 0; i < kMaxGroup; ++i) {
    windows.planes[i] = static_cast<Pixel*>(planes[std::min(i, count - 1)]);
  }
  for (int copy = 0; copy < kCopies; ++copy) {
    windows.starts[copy] = block.windows[copy].row * stride + block.windows[copy].col;
  }
  windows.stride = stride;
  return windows;
}

template <class Pixel>
Windows<Pixel> on_stage(const Block& block, Pixel* stage, int64_t count) {
  Windows<Pixel> windows;
  for (int64_t i = 0; i < kMaxGroup; ++i) {
    windows.planes[i] = stage + std::min(i, count - 1) * staged_pixels(block);
  }
  for (int copy = 0; copy < kCopies; ++copy) {
    windows.starts[copy] = copy * block.height * block.width;
  }
  windows.stride = block.width;
  return windows;
}

template <class T>
Windows<const T> read_windows(
    const Placement& image, const Block& block, const Group<T>& group, T* stage) {
  const bool inside = is_inside(image, block);
  if (inside && group.is_direct) {
    return in_place<const T>(block, group.planes, group.count, group.row_stride);
  }
  if (!inside) {
    std::fill_n(stage, group.count * staged_pixels(block), T(0));
  }
  for (int copy = 0; copy < kCopies; ++copy) {
    const Overlap part(image, block, copy);
    for (int64_t i = 0; i < group.count && part.pixels() > 0; ++i) {
      T* to = stage + i * staged_pixels(block) + part.staged_at;
      group.read(group, i, part.corner, part.size, to, block.width);
    }
  }
  return on_stage<const T>(block, stage, group.count);
}

/// The adjoint of `read_windows`, for contiguous images, to which `drain(windows)` adds. Spare
/// lanes hold zeros.
template <class T, class Drain>
void add_to_windows(
    const Placement& image, const Block& block, T* stage, T* images, int64_t count, Drain drain) {
  T* planes[kMaxGroup];
  for (int64_t i = 0; i < count; ++i) {
    planes[i] = images + i * image.pixels();
  }
  if (is_inside(image, block)) {
    drain(in_place<T>(block, planes, count, image.width));
    return;
  }
  std::fill_n(stage, count * staged_pixels(block), T(0));
  drain(on_stage(block, stage, count));
  for (int copy = 0; copy < kCopies; ++copy) {
    const Overlap part(image, block, copy);
    for (int64_t i = 0; i < count && part.pixels() > 0; ++i) {
      for (int64_t row = 0; row < part.size[0]; ++row) {
        const T* __restrict from =
            stage + i * staged_pixels(block) + part.staged_at + row * block.width;
        T* __restrict to = planes[i] + (part.corner.row + row) * image.width + part.corner.col;
        for (int64_t col = 0; col < part.size[1]; ++col) {
          to[col] += from[col];
        }
      }
    }
  }
}

/// The bytes from a plane's first pixel to its last.
template <class T>
int64_t plane_bytes(const Placement& image, const Group<T>& group) {
  return ((image.height - 1) * group.row_stride + (image.width - 1) * group.col_stride) *
      group.pixel_bytes;
}

/// The images of a group as one stretch of memory, or nothing if most of that would go unread.
template <class T>
std::span<const std::byte> whole_images(
    const Placement& image, const Block& block, const Group<T>& group) {
  if (group.count == 0) {
    return {};
  }
  const auto* first = static_cast<const std::byte*>(group.planes[0]);
  const auto* last =
      static_cast<const std::byte*>(group.planes[group.count - 1]) + plane_bytes(image, group);
  // Planes that do not ascend in memory, as in a transposed batch, may end before they begin.
  const bool is_dense =
      first < last && last - first <= 2 * group.count * staged_pixels(block) * group.pixel_bytes;
  return {first, is_dense ? last : first};
}

} // namespace
} // namespace psept::cpu
