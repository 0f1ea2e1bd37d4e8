// Packs the pixels of a disk into lists of points.
#pragma once

#include "cpu/memory.h"
#include "cpu/moments/points.h"
#include "cpu/planes.h"

namespace psept::cpu {

/// The rows of a disk, in slabs. A slab's sums are short enough for float32, and slabs are added in
/// float64. They depend on the disk alone, so the number of threads never changes a bit.
class Slabs {
 public:
  explicit Slabs(const Placement& disk)
      : disk_(disk),
        rows_(rows_in_disk(disk)),
        columns_(pixels_within(disk.col, disk.radius + 1, disk.width)),
        height_(ceil_div(kPixels, columns_.length + 1)) {}

  static constexpr int64_t kPixels = 4096;

  int64_t count() const {
    return ceil_div(rows_.length, height_);
  }

  /// Calls visit(row, columns, place in the list of points) for each row that has pixels.
  template <class Visit>
  int64_t for_each_row(int64_t slab, Visit visit) const {
    const int64_t top = rows_.first + slab * height_;
    int64_t place = 0;
    for (int64_t row = top; row < std::min(top + height_, rows_.end()); ++row) {
      if (const Interval columns = columns_in_disk(disk_, row); columns.length > 0) {
        visit(row, columns, place);
        place += columns.length;
      }
    }
    return place;
  }

  /// The values are left as they are if `image` is null.
  template <class T>
  Points<T> pack(int64_t slab, const Group<T>* image, Scratch& scratch) const {
    const auto room = round_up<int64_t>(height_ * columns_.length + kMaxGroup, kMaxGroup);
    T* const x = scratch.reserve<T>(3 * room + columns_.length);
    T* const y = x + room;
    T* const values = y + room;
    T* const by_column = values + room;
    for (int64_t i = 0; i < columns_.length; ++i) {
      by_column[i] = T((double(columns_.first + i) - disk_.col) / disk_.radius);
    }
    const int64_t count = for_each_row(slab, [&](int64_t row, Interval columns, int64_t place) {
      std::copy_n(by_column + (columns.first - columns_.first), columns.length, x + place);
      std::fill_n(y + place, columns.length, T((double(row) - disk_.row) / disk_.radius));
      if (image != nullptr) {
        image->read(*image, 0, {row, columns.first}, {1, columns.length}, values + place, 0);
      }
    });
    for (T* const list : {x, y, values}) {
      std::fill_n(list + count, kMaxGroup, T(0));
    }
    return {count, x, y, values};
  }

 private:
  Placement disk_;
  Interval rows_;
  Interval columns_;
  int64_t height_;
};

/// A thread's memory.
struct SlabScratch {
  Scratch points;
  Scratch sums;
};

} // namespace psept::cpu
