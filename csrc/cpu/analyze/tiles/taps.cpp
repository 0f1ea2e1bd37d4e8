#include "cpu/analyze/tiles/taps.h"

#include <algorithm>
#include <limits>

#include "math/taps.h"

namespace psept::cpu {
namespace {

struct Extent {
  int64_t low = std::numeric_limits<int64_t>::max();
  int64_t high = std::numeric_limits<int64_t>::min(); // One past the end.

  void cover(int64_t first, int64_t count) {
    low = std::min(low, first);
    high = std::max(high, first + count);
  }

  Extent mirrored(double center) const {
    const int64_t sum = int64_t(2 * center) + 1;
    return {sum - high, sum - low};
  }
};

/// The row and column of a tile, in which the windows lie one below the other.
Corner in_tile(const Block& block, Corner pixel, int copy) {
  const Corner window = block.windows[copy];
  return {copy * block.height + pixel.row - window.row, pixel.col - window.col};
}

std::vector<Columns> used_columns(
    const Block& block, std::span<const Spot> spots, int copies, int64_t support) {
  std::vector<Extent> starting(copies * block.height); // By the row in which taps start.
  for (size_t i = 0; i < spots.size(); i += copies) {
    for (int copy = 0; copy < copies; ++copy) {
      const Corner cell = in_tile(block, spots[i + copy].corner, copy);
      starting[cell.row].cover(cell.col, support);
    }
  }
  std::vector<Columns> used;
  for (int64_t row = 0; row < std::ssize(starting); ++row) {
    Extent all;
    for (int64_t start = std::max<int64_t>(0, row + 1 - support); start <= row; ++start) {
      all = {std::min(all.low, starting[start].low), std::max(all.high, starting[start].high)};
    }
    used.push_back(
        all.low < all.high ? Columns{all.low / 4 * 4, ceil_div<int64_t>(all.high, 4) * 4}
                           : Columns{});
  }
  return used;
}

template <int Support, class T>
void write_weights(const Spot& spot, double scale, T* out) {
  const Interpolant<Support> interpolant(0);
  const auto down = [&](int tap) { return scale * interpolant.weight(tap, spot.down); };
  const auto across = [&](int tap) { return interpolant.weight(tap, spot.across); };
  for (int i = 0; i < 2 * Support; ++i) {
    if constexpr (Support == 2) {
      out[i] = T(down(i / 2) * across(i % 2));
    } else {
      out[i] = T(i < 4 ? down(i) : across(i - 4));
    }
  }
}

} // namespace

int64_t count_samples(std::span<const Run> runs) {
  int64_t count = 0;
  for (const Run& run : runs) {
    count += run.length;
  }
  return count;
}

std::vector<Spot> locate(
    const Geometry& geometry, const Quadrant& quadrant, std::span<const Run> runs, int copies) {
  const int64_t lead = support_of(geometry.interpolation) / 2 - 1;
  std::vector<Spot> spots(copies * count_samples(runs));
  size_t next = 0;
  for (const Run& run : runs) {
    const double r = geometry.radius * geometry.rho(run.ring);
    for (int64_t angle = run.first_row; angle < run.first_row + run.length; ++angle) {
      const auto offset = r * quadrant.directions[angle];
      for (int copy = 0; copy < copies; ++copy) {
        const double row = geometry.row + (is_below(copy) ? offset.imag() : -offset.imag());
        const double col = geometry.col + (is_left(copy) ? -offset.real() : offset.real());
        const Corner pixel{floor_to<int64_t>(row), floor_to<int64_t>(col)};
        spots[next++] = {
            {pixel.row - lead, pixel.col - lead}, row - double(pixel.row), col - double(pixel.col)};
      }
    }
  }
  return spots;
}

Block fit_block(const Geometry& geometry, std::span<const Spot> spots, int copies) {
  const int64_t support = support_of(geometry.interpolation);
  std::array<Extent, kCopies> rows;
  std::array<Extent, kCopies> cols;
  Block block{};
  for (int copy = 0; copy < kCopies; ++copy) {
    if (copy < copies) {
      for (size_t i = copy; i < spots.size(); i += copies) {
        rows[copy].cover(spots[i].corner.row, support);
        cols[copy].cover(spots[i].corner.col, support);
      }
    } else {
      rows[copy] = is_below(copy) ? rows[0].mirrored(geometry.row) : rows[0];
      cols[copy] = is_left(copy) ? cols[0].mirrored(geometry.col) : cols[0];
    }
    block.height = std::max(block.height, rows[copy].high - rows[copy].low);
    block.width = std::max(block.width, 4 * ceil_div<int64_t>(cols[copy].high - cols[copy].low, 4));
  }
  for (int copy = 0; copy < kCopies; ++copy) {
    // Spare room goes toward the centre, where it is least likely to leave the image.
    block.windows[copy] = {
        is_below(copy) ? rows[copy].high - block.height : rows[copy].low,
        is_left(copy) ? cols[copy].low : cols[copy].high - block.width};
  }
  block.used = used_columns(block, spots, copies, support);
  return block;
}

std::vector<int32_t> find_cells(const Block& block, std::span<const Spot> spots, int copies) {
  std::vector<int32_t> cells(spots.size());
  for (size_t i = 0; i < spots.size(); i += copies) {
    for (int copy = 0; copy < copies; ++copy) {
      const Corner cell = in_tile(block, spots[i + copy].corner, copy);
      cells[i + copy] = int32_t(cell.row * block.width + cell.col);
    }
  }
  return cells;
}

template <class T>
std::vector<T> weigh_taps(
    const Geometry& geometry,
    const Quadrant& quadrant,
    std::span<const double> ring_weights,
    std::span<const Run> runs,
    std::span<const Spot> spots,
    int copies) {
  return with_support(geometry.interpolation, [&](auto support) {
    std::vector<T> weights(2 * support * spots.size());
    size_t tap = 0;
    for (const Run& run : runs) {
      for (int64_t angle = run.first_row; angle < run.first_row + run.length; ++angle) {
        for (int copy = 0; copy < copies; ++copy, ++tap) {
          if (quadrant.is_on_grid(angle, copy)) {
            write_weights<support>(spots[tap], ring_weights[run.ring], &weights[2 * support * tap]);
          }
        }
      }
    }
    return weights;
  });
}

template std::vector<float> weigh_taps(
    const Geometry&,
    const Quadrant&,
    std::span<const double>,
    std::span<const Run>,
    std::span<const Spot>,
    int);
template std::vector<double> weigh_taps(
    const Geometry&,
    const Quadrant&,
    std::span<const double>,
    std::span<const Run>,
    std::span<const Spot>,
    int);

} // namespace psept::cpu
