#include "math/objects.h"

#include <bit>
#include <cmath>
#include <cstring>
#include <numeric>
#include <unordered_map>

namespace psept {
namespace {

constexpr int64_t kWord = 64;

/// Bit i says whether at[i] differs from at[i + 1], for up to a word's worth of labels.
template <class Label>
uint64_t find_edges(const Label* at, int64_t count) {
  uint8_t flags[kWord] = {};
  for (int64_t i = 0; i < count; ++i) {
    flags[i] = at[i] != at[i + 1];
  }
  uint64_t edges = 0;
  for (int64_t i = 0; i < kWord; i += 8) {
    uint64_t bytes = 0;
    std::memcpy(&bytes, flags + i, sizeof(bytes));
    edges |= (bytes * 0x0102040810204080 >> 56) << i; // The lowest bit of each byte.
  }
  return edges;
}

/// Calls visit(label, stretch) for the stretches of a plane, background and all. Edges are found a
/// word at a time, since a loop along each stretch would be mispredicted at its end.
template <class Label, class Visit>
void for_each_stretch(const Label* labels, Size size, Visit visit) {
  const auto [height, width] = size;
  for (int64_t row = 0; row < height; ++row) {
    const Label* const begin = labels + row * width;
    int64_t start = 0;
    for (int64_t col = 0; col < width; col += kWord) {
      const int64_t rest = width - 1 - col;
      uint64_t edges = rest >= kWord ? find_edges(begin + col, kWord)
                                     : find_edges(begin + col, rest) | uint64_t{1} << rest;
      for (; edges != 0; edges &= edges - 1) {
        const int64_t end = col + std::countr_zero(edges) + 1;
        visit(begin[start], Stretch{int32_t(row), int32_t(start), int32_t(end - start)});
        start = end;
      }
    }
  }
}

/// The pixels of an object, and the sums of their rows and of their columns.
struct Tally {
  explicit Tally(const Object& object) {
    for (const Stretch& stretch : object.stretches) {
      const int64_t length = stretch.length;
      area += length;
      row_sum += length * stretch.row;
      col_sum += length * stretch.col + length * (length - 1) / 2;
    }
  }

  int64_t area = 0;
  int64_t row_sum = 0;
  int64_t col_sum = 0;
};

/// Moves an object's box to these rows and columns of its present one.
void move_box(Object& object, Interval rows, Interval cols) {
  for (Stretch& stretch : object.stretches) {
    stretch.row -= int32_t(rows.first);
    stretch.col -= int32_t(cols.first);
  }
  object.top += rows.first;
  object.left += cols.first;
  const Placement& disk = object.disk;
  object.disk = {
      rows.length, cols.length, disk.row - double(rows.first), disk.col - double(cols.first),
      disk.radius};
}

void tighten_box(Object& object) {
  const auto& all = object.stretches;
  const int64_t left = std::ranges::min(all, {}, &Stretch::col).col;
  const int64_t right = std::ranges::max(all, {}, &Stretch::end).end();
  move_box(object, {all.front().row, all.back().row + 1 - all.front().row}, {left, right - left});
}

/// Keeps of each row the columns that `columns_of(row)` gives.
template <class ColumnsOf>
Object clipped(const Object& object, ColumnsOf columns_of) {
  Object kept{object.label, object.top, object.left, object.disk, {}};
  for (const Stretch& stretch : object.stretches) {
    const Interval columns = columns_of(stretch.row);
    const int32_t first = std::max(stretch.col, int32_t(columns.first));
    if (const int32_t end = std::min(stretch.end(), int32_t(columns.end())); first < end) {
      kept.stretches.push_back({stretch.row, first, end - first});
    }
  }
  return kept;
}

// Distances are integers in units of 1 / (2 area) pixels up to the last steps, so that a turned or
// moved object gets the very same radius.
double tight_radius(const Object& object, const Tally& tally, Point aspect) {
  const auto [area, row_sum, col_sum] = tally;
  const auto [height, width] = aspect;
  double farthest = 0;
  for (const auto& [row, col, length] : object.stretches) {
    const __int128 down = 2 * __int128{std::abs(area * row - row_sum)};
    const __int128 across =
        2 * __int128{std::max(col_sum - area * col, area * (col + length - 1) - col_sum)};
    // An oblong pixel counts as the square at its middle. Its own corners would make the radius
    // depend on how the object lies.
    const double y = double(down) * height + double(area);
    const double x = double(across) * width + double(area);
    const __int128 exact = (down + area) * (down + area) + (across + area) * (across + area);
    farthest = std::max(farthest, height == width ? double(exact) : x * x + y * y);
  }
  return std::sqrt(farthest) / (2 * double(area));
}

double radius_by_moments(const Object& object, Point aspect) {
  constexpr double kScale = 2.5; // As in fit_disk.
  constexpr double kWithinPixel = 1.0 / 12; // A pixel is a square, which has a variance of its own.
  const Covariance covariance(object);
  const auto [height, width] = aspect;
  const double rows = (covariance.rows + kWithinPixel) * height * height;
  return kScale * std::sqrt(rows + (covariance.cols + kWithinPixel) * width * width);
}

/// Joins the stretches that touch, by union-find.
class Connections {
 public:
  explicit Connections(const std::vector<Stretch>& stretches)
      : topology{std::ssize(stretches), std::ssize(stretches)}, parents_(stretches.size()) {
    std::iota(parents_.begin(), parents_.end(), 0);
    size_t above = 0; // The first stretch that may still touch this one from the row above.
    for (size_t i = 0; i < stretches.size(); ++i) {
      const auto [row, col, length] = stretches[i];
      while (std::pair(stretches[above].row, stretches[above].end()) < std::pair(row - 1, col)) {
        ++above;
      }
      for (size_t j = above; stretches[j].row < row && stretches[j].col <= col + length; ++j) {
        --topology.euler_number; // Each contact joins two pieces, or closes a hole.
        if (const size_t root = root_of(j); root != root_of(i)) {
          parents_[root_of(i)] = root;
          --topology.pieces;
        }
      }
    }
  }

  /// The stretch that stands for the piece of stretch i.
  size_t root_of(size_t i) {
    while (parents_[i] != i) {
      i = parents_[i] = parents_[parents_[i]];
    }
    return i;
  }

  Topology topology;

 private:
  std::vector<size_t> parents_;
};

} // namespace

int64_t Object::area() const {
  return Tally(*this).area;
}

Topology Object::topology() const {
  return Connections(stretches).topology;
}

bool Object::is_sparse() const {
  // Two round cells pass this once they are five diameters apart.
  constexpr int64_t kSquareDiagonalPerPixel = 25;
  constexpr int64_t kLeastArea = 40;
  return disk.height * disk.height + disk.width * disk.width >
      kSquareDiagonalPerPixel * std::max(area(), kLeastArea);
}

std::vector<Object> Object::pieces() const {
  Connections connections(stretches);
  std::unordered_map<size_t, size_t> places;
  std::vector<Object> all;
  for (size_t i = 0; i < stretches.size(); ++i) {
    const auto [place, is_new] = places.try_emplace(connections.root_of(i), all.size());
    if (is_new) {
      all.push_back({label, top, left, disk, {}});
    }
    all[place->second].stretches.push_back(stretches[i]);
  }
  std::ranges::for_each(all, tighten_box);
  return all;
}

Object Object::within_square(Point aspect, double margin) const {
  const Interval rows = pixels_within(disk.row, disk.radius / aspect[0] + margin, disk.height);
  const Interval cols = pixels_within(disk.col, disk.radius / aspect[1] + margin, disk.width);
  Object kept = clipped(*this, [&](int64_t row) {
    return row >= rows.first && row < rows.end() ? cols : Interval{0, 0};
  });
  move_box(kept, rows, cols);
  return kept;
}

Object Object::within_disk(Point aspect) const {
  Object kept = clipped(*this, [&](int64_t row) {
    const double y = (double(row) - disk.row) * aspect[0];
    const double half = std::sqrt(std::max(disk.radius * disk.radius - y * y, 0.0));
    return pixels_within(disk.col, half / aspect[1], disk.width);
  });
  tighten_box(kept); // Both kinds of disk hold most of the pixels, so some are left.
  return kept;
}

Covariance::Covariance(const Object& object) {
  const Tally tally(object);
  __int128 row_squares = 0;
  __int128 col_squares = 0;
  __int128 products = 0;
  for (const auto& [row, col, count] : object.stretches) {
    const int64_t length = count;
    row_squares += __int128{length} * row * row;
    col_squares +=
        __int128{length} * col * (col + length - 1) + (length - 1) * length * (2 * length - 1) / 6;
    products += __int128{row} * (length * col + length * (length - 1) / 2);
  }
  const auto central = [area = tally.area](__int128 sum, __int128 first, __int128 second) {
    return double(area * sum - first * second) / double(area) / double(area);
  };
  rows = central(row_squares, tally.row_sum, tally.row_sum);
  cols = central(col_squares, tally.col_sum, tally.col_sum);
  mixed = central(products, tally.row_sum, tally.col_sum);
}

std::vector<Object> LabelImage::find_objects(const Enclosure& enclosure) const {
  std::unordered_map<int64_t, std::vector<Stretch>> by_label;
  const auto add = [&](int64_t label, const Stretch& stretch) {
    if (label != 0) {
      by_label[label].push_back(stretch);
    }
  };
  std::visit([&](const auto* plane) { for_each_stretch(plane, size, add); }, labels);
  std::vector<Object> objects;
  objects.reserve(by_label.size());
  for (auto& [label, stretches] : by_label) {
    Object& object = objects.emplace_back(Object{label, 0, 0, {}, std::move(stretches)});
    tighten_box(object);
    const Tally tally(object);
    object.disk.row = double(tally.row_sum) / double(tally.area);
    object.disk.col = double(tally.col_sum) / double(tally.area);
    object.disk.radius = enclosure.by_moments ? radius_by_moments(object, enclosure.aspect)
                                              : tight_radius(object, tally, enclosure.aspect);
  }
  std::ranges::sort(objects, {}, &Object::label);
  return objects;
}

} // namespace psept
