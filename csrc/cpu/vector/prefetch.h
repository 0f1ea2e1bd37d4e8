// Filling a tile reads many short rows, which the hardware does not see coming, and does almost no
// arithmetic. Sampling is the opposite. So the next block's pixels are fetched while this block is
// sampled, a cache line at a time.
#pragma once

#include "cpu/vector/windows.h"

namespace psept::cpu {
namespace {

using Line = const std::byte*;

struct Prefetcher {
  template <int Count>
  PSEPT_INLINE void fetch() {
    for (int i = 0; i < Count && next != end; ++i) {
      __builtin_prefetch(*next++, /*rw=*/0, /*locality=*/2);
    }
  }

  const Line* next;
  const Line* end;
};

/// Appends the lines from `first` to `last` bytes past it, as far as there is room.
PSEPT_INLINE Line* add_lines(Line* lines, const Line* end, Line first, int64_t last) {
  const int64_t count = std::min<int64_t>(last / kLineBytes + 1, end - lines);
  for (int64_t i = 0; i < count; ++i) {
    lines[i] = first + i * kLineBytes;
  }
  return lines + count;
}

/// Lists the cache lines under a block's windows, and returns the end of the list.
template <class T>
Line* list_lines(
    const Placement& image,
    const Block& block,
    const Group<T>& group,
    Line* lines,
    const Line* end) {
  const int64_t row_bytes = group.row_stride * group.pixel_bytes;
  const int64_t col_bytes = group.col_stride * group.pixel_bytes;
  const int64_t plane_bytes = (image.height - 1) * row_bytes + (image.width - 1) * col_bytes;
  for (int64_t i = 0; i < group.count; ++i) {
    const auto* plane = static_cast<const std::byte*>(group.planes[i]);
    if (plane_bytes <= staged_pixels(block) * group.pixel_bytes) { // The windows cover it all.
      lines = add_lines(lines, end, plane, plane_bytes);
      continue;
    }
    for (int copy = 0; copy < kCopies && group.col_stride == 1; ++copy) {
      const Overlap part(image, block, copy);
      for (int64_t row = 0; row < part.size[0] && part.size[1] > 0; ++row) {
        lines = add_lines(
            lines, end, plane + (part.corner.row + row) * row_bytes + part.corner.col * col_bytes,
            (part.size[1] - 1) * col_bytes);
      }
    }
  }
  return lines;
}

} // namespace
} // namespace psept::cpu
