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

/// Calls visit(label, stretch) for the stretches of a box, background and all. Edges are found a
/// word at a time, since a loop along each stretch would be mispredicted at its end.
template <class Visit>
void for_each_stretch(const LabelImage& image, int64_t top, int64_t left, Size box, Visit visit) {
  const auto scan = [&](const auto* labels) {
    const auto* const last = labels + image.size[0] * image.size[1] - 1;
    for (int64_t row = 0; row < box[0]; ++row) {
      const auto* const begin = labels + (top + row) * image.size[1] + left;
      int64_t start = 0;
      for (int64_t col = 0; col < box[1]; col += kWord) {
        uint64_t edges = last - (begin + col) >= kWord
            ? find_edges(begin + col, kWord)
            : find_edges(begin + col, last - begin - col);
        if (box[1] - col <= kWord) { // The box ends here.
          const uint64_t end = uint64_t{1} << (box[1] - col - 1);
          edges = (edges & (end - 1)) | end;
        }
        for (; edges != 0; edges &= edges - 1) {
          const int64_t end = col + std::countr_zero(edges) + 1;
          visit(begin[start], Stretch{row, start, end - start});
          start = end;
        }
      }
    }
  };
  std::visit(scan, image.labels);
}

struct Tally {
  void add(const Stretch& stretch) {
    const auto [row, col, length] = stretch;
    top = area == 0 ? row : top;
    left = area == 0 ? col : std::min(left, col);
    bottom = row + 1;
    right = std::max(right, col + length);
    area += length;
    row_sum += length * row;
    col_sum += length * col + length * (length - 1) / 2;
  }

  int64_t area = 0;
  int64_t row_sum = 0;
  int64_t col_sum = 0;
  int64_t top = 0;
  int64_t left = 0;
  int64_t bottom = 0;
  int64_t right = 0;
};

// Distances are integers in units of 1 / (2 area) pixels up to the last steps, so that a turned or
// moved object gets the very same radius.
double radius_of(const Tally& tally, const std::vector<Stretch>& stretches, const Enclosure& how) {
  const int64_t area = tally.area;
  const int64_t row_sum = tally.row_sum - area * tally.top;
  const int64_t col_sum = tally.col_sum - area * tally.left;
  const auto [height, width] = how.aspect;
  if (how.by_moments) {
    __int128 rows = 0; // The sums of their squares.
    __int128 cols = 0;
    for (const auto& [row, col, length] : stretches) {
      rows += __int128{length} * row * row;
      cols += __int128{length} * col * (col + length - 1) +
          (length - 1) * length * (2 * length - 1) / 6;
    }
    // A pixel is a square, which has a variance of its own.
    const auto variance = [&](__int128 squares, __int128 sum) {
      return double(area * squares - sum * sum) / double(area) / double(area) + 1.0 / 12;
    };
    constexpr double kScale = 2.5; // As in fit_disk.
    return kScale *
        std::sqrt(
               variance(rows, row_sum) * height * height + variance(cols, col_sum) * width * width);
  }
  double farthest = 0;
  for (const auto& [row, col, length] : stretches) {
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

void enclose(
    Object& object,
    const Tally& tally,
    const std::vector<Stretch>& stretches,
    const Enclosure& how) {
  Placement& disk = object.disk;
  disk.row = double(tally.row_sum - tally.area * tally.top) / double(tally.area);
  disk.col = double(tally.col_sum - tally.area * tally.left) / double(tally.area);
  disk.radius = radius_of(tally, stretches, how);
  if (how.by_moments) {
    const Interval rows =
        pixels_within(disk.row, disk.radius / how.aspect[0] + how.margin, disk.height);
    const Interval cols =
        pixels_within(disk.col, disk.radius / how.aspect[1] + how.margin, disk.width);
    object.top += rows.first;
    object.left += cols.first;
    disk = {
        rows.length, cols.length, disk.row - double(rows.first), disk.col - double(cols.first),
        disk.radius};
  }
}

} // namespace

std::vector<Object> LabelImage::find_objects(const Enclosure& enclosure) const {
  std::unordered_map<int64_t, Tally> tallies;
  for_each_stretch(*this, 0, 0, size, [&](int64_t label, const Stretch& stretch) {
    if (label != 0) {
      tallies[label].add(stretch);
    }
  });
  std::vector<Object> objects;
  objects.reserve(tallies.size());
  for (const auto& [label, tally] : tallies) {
    const Placement box{tally.bottom - tally.top, tally.right - tally.left, 0, 0, 0};
    objects.push_back({label, tally.top, tally.left, box});
  }
  std::ranges::sort(objects, {}, &Object::label);
  std::vector<Stretch> stretches;
  for (Object& object : objects) {
    list_stretches(object, stretches);
    enclose(object, tallies[object.label], stretches, enclosure);
  }
  return objects;
}

void LabelImage::list_stretches(const Object& object, std::vector<Stretch>& stretches) const {
  stretches.clear();
  const Size box = {object.disk.height, object.disk.width};
  for_each_stretch(*this, object.top, object.left, box, [&](int64_t label, const Stretch& stretch) {
    if (label == object.label) {
      stretches.push_back(stretch);
    }
  });
}

int64_t count_pieces(const std::vector<Stretch>& stretches) {
  std::vector<size_t> parents(stretches.size());
  std::iota(parents.begin(), parents.end(), 0);
  const auto root_of = [&](size_t i) {
    while (parents[i] != i) {
      i = parents[i] = parents[parents[i]];
    }
    return i;
  };
  int64_t pieces = std::ssize(stretches);
  size_t above = 0; // The first stretch that may still touch this one from the row above.
  for (size_t i = 0; i < stretches.size(); ++i) {
    const auto [row, col, length] = stretches[i];
    while (std::pair(stretches[above].row, stretches[above].col + stretches[above].length) <
           std::pair(row - 1, col)) {
      ++above;
    }
    for (size_t j = above; stretches[j].row < row && stretches[j].col <= col + length; ++j) {
      if (const size_t root = root_of(j); root != root_of(i)) {
        parents[root_of(i)] = root;
        --pieces;
      }
    }
  }
  return pieces;
}

} // namespace psept
