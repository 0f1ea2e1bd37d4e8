// Finds a block's pixels. The layouts read and write unchecked rows of T, so windows that cross the
// image's edge, or need converting, go through a zero-padded copy: the stage.
#pragma once

#include "cpu/vector/layouts.h"

namespace psept::cpu {
namespace {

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

} // namespace
} // namespace psept::cpu
