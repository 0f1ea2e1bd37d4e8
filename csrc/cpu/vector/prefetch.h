// Filling a tile reads many short rows, which the hardware does not see coming, and does almost no
// arithmetic. Sampling is the opposite. So the next block's pixels are fetched while this block is
// sampled, a cache line at a time.
#pragma once

#include "cpu/vector/upcoming.h"
#include "cpu/vector/windows.h"

namespace psept::cpu {
namespace {

using Line = const std::byte*;

/// A list of lines, which is padded so that the inner loops need not look for its end.
struct Prefetcher {
  static constexpr int64_t kPadding = int64_t{2} * kMaxRunLength;

  PSEPT_INLINE const Line* take(int64_t count) {
    return std::exchange(next, std::min(next + count, end));
  }

  const Line* next;
  const Line* end;
};

/// Pads a list of `count` lines.
inline Prefetcher end_list(Line* first, int64_t count) {
  std::fill_n(first + count, Prefetcher::kPadding, reinterpret_cast<Line>(first)); // In cache.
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

/// From a plane's first pixel to its last.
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
  const auto* first = static_cast<Line>(group.planes[0]);
  const auto* last = static_cast<Line>(group.planes[group.count - 1]) + plane_bytes(image, group);
  const bool is_dense = last - first <= 2 * group.count * staged_pixels(block) * group.pixel_bytes;
  return {first, is_dense ? last : first};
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
  if (last <= staged_pixels(block) * group.pixel_bytes) { // The windows cover it all.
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
Prefetcher list_lines(
    const Placement& image, const Block& block, const Group<T>& group, std::span<Line> room) {
  Line* const first = room.data();
  const int64_t most =
      (std::ssize(room) - Prefetcher::kPadding) / std::max<int64_t>(group.count, 1);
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
