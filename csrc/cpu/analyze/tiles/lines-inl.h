// Filling a tile reads many short rows, which the hardware does not see coming, and does almost no
// arithmetic. Sampling is the opposite. So the next block's pixels are fetched while this block is
// sampled, a cache line at a time.
#pragma once

#include "cpu/analyze/windows-inl.h"
#include "cpu/simd/prefetch-inl.h"

namespace psept::cpu {
namespace {

using Line = const std::byte*;

/// The cache lines to prefetch. The list is padded so that the inner loops need not look for its
/// end.
struct LineList {
  static constexpr int64_t kPadding = int64_t{2} * kMaxRunLength;

  PSEPT_INLINE const Line* take(int64_t count) {
    return std::exchange(next, std::min(next + count, end));
  }

  const Line* next;
  const Line* end;
};

/// Pads a list of `count` lines.
inline LineList end_list(Line* first, int64_t count) {
  // The padding points at the list itself, which is in cache and so costs nothing to prefetch.
  std::fill_n(first + count, LineList::kPadding, reinterpret_cast<Line>(first));
  return {first, first + count};
}

/// Appends the lines from `first` to `last` bytes past it, as far as there is room.
PSEPT_INLINE Line* add_lines(Line* lines, const Line* end, Line first, int64_t last) {
  const int64_t count = std::min<int64_t>(last / kLineBytes + 1, end - lines);
  for (int64_t i = 0; i < count; ++i) {
    lines[i] = first + i * kLineBytes;
  }
  return lines + count;
}

/// Appends the lines under a block's windows in the group's first image.
template <class T>
Line* add_windows(
    Line* lines,
    const Line* end,
    const Placement& image,
    const Block& block,
    const Group<T>& group) {
  const int64_t row_bytes = group.row_stride * group.pixel_bytes;
  const int64_t col_bytes = group.col_stride * group.pixel_bytes;
  const int64_t last = plane_bytes(image, group);
  const auto* plane = static_cast<Line>(group.planes[0]);
  if (last <= staged_pixels(block) * group.pixel_bytes) { // The windows cover the plane.
    return add_lines(lines, end, plane, last);
  }
  for (int copy = 0; copy < kCopies && group.col_stride == 1; ++copy) {
    const Overlap part(image, block, copy);
    for (int64_t row = 0; row < part.size[0] && part.size[1] > 0; ++row) {
      lines = add_lines(
          lines, end, plane + (part.corner.row + row) * row_bytes + part.corner.col * col_bytes,
          (part.size[1] - 1) * col_bytes);
    }
  }
  return lines;
}

/// Lists the lines under a block's windows in every image, as far as `room` allows.
template <class T>
LineList list_lines(
    const Placement& image, const Block& block, const Group<T>& group, std::span<Line> room) {
  Line* const first = room.data();
  const int64_t most = (std::ssize(room) - LineList::kPadding) / std::max<int64_t>(group.count, 1);
  const int64_t share =
      group.count == 0 ? 0 : add_windows(first, first + most, image, block, group) - first;
  for (int64_t i = 1; i < group.count; ++i) {
    const int64_t shift = static_cast<Line>(group.planes[i]) - static_cast<Line>(group.planes[0]);
    for (int64_t j = 0; j < share; ++j) {
      first[i * share + j] = first[j] + shift;
    }
  }
  return end_list(first, group.count * share);
}

} // namespace
} // namespace psept::cpu
