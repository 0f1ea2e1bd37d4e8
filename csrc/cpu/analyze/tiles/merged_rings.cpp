#include "cpu/analyze/tiles/merged_rings.h"

#include <algorithm>

#include "math/taps.h"

namespace psept::cpu {
namespace {

/// The pixels that one ring reads in one block, in the order that it meets them.
class RingOfPixels {
 public:
  RingOfPixels(const Geometry& geometry, const Block& block, int64_t row_length)
      : axes_{int64_t(2 * geometry.row), int64_t(2 * geometry.col)},
        window_(block.windows[0]),
        width_(block.width),
        row_length_(row_length),
        rows_(block.height * block.width, kNoRow) {}

  /// `harmonics` is the sample's row of the angular table.
  template <int Support>
  void add_sample(const Spot& spot, double ring_weight, const double* harmonics) {
    const Interpolant<Support> interpolant(0);
    for (int i = 0; i < Support; ++i) {
      for (int j = 0; j < Support; ++j) {
        const double weight =
            ring_weight * interpolant.weight(i, spot.down) * interpolant.weight(j, spot.across);
        // The mirror image of a pixel without weight may be missing from the tile.
        if (weight != 0) {
          add_pixel(spot.corner.row + i, spot.corner.col + j, weight, harmonics);
        }
      }
    }
  }

  /// Appends the ring's runs, cells and rows of the table, and starts afresh.
  template <class T>
  void move_to(int32_t ring, MergedRings<T>& merged) {
    const auto first_row = int32_t(merged.pixels.cells.size());
    const auto count = int32_t(cells_.size());
    for (int32_t done = 0; done < count; done += kMaxRunLength) {
      merged.pixels.list.push_back({ring, first_row + done, std::min(count - done, kMaxRunLength)});
    }
    for (const int32_t cell : cells_) {
      merged.pixels.cells.push_back(cell);
      rows_[cell] = kNoRow;
    }
    merged.angular.insert(merged.angular.end(), sums_.begin(), sums_.end());
    cells_.clear();
    sums_.clear();
  }

 private:
  static constexpr int32_t kNoRow = -1;

  void add_pixel(int64_t row, int64_t col, double weight, const double* __restrict harmonics) {
    const auto weights = fold_weight(weight, 2 * row > axes_[0], 2 * col < axes_[1]);
    const Corner folded{std::min(row, axes_[0] - row), std::max(col, axes_[1] - col)};
    double* sums = row_of(int32_t((folded.row - window_.row) * width_ + folded.col - window_.col));
    for (int64_t quad = 0; quad < row_length_; quad += 4) {
      for (int lane = 0; lane < 4; ++lane) {
        sums[quad + lane] += weights[lane] * harmonics[quad + lane];
      }
    }
  }

  double* row_of(int32_t cell) {
    if (rows_[cell] == kNoRow) {
      rows_[cell] = int32_t(cells_.size());
      cells_.push_back(cell);
      sums_.resize(sums_.size() + row_length_);
    }
    return sums_.data() + rows_[cell] * row_length_;
  }

  Size axes_; // Twice the centre's row and column.
  Corner window_;
  int64_t width_;
  int64_t row_length_;
  std::vector<int32_t> rows_; // The row of `sums_` for each cell of the tile.
  std::vector<int32_t> cells_;
  std::vector<double> sums_;
};

} // namespace

template <class T>
MergedRings<T> merge_rings(
    const RunPlan<T>& plan,
    const Block& block,
    std::span<const double> ring_weights,
    std::span<const double> angular,
    std::span<const Run> runs,
    std::span<const Spot> spots) {
  MergedRings<T> merged;
  if (runs.empty()) {
    return merged;
  }
  const int64_t row_length = 4 * plan.quads;
  RingOfPixels pixels(plan.geometry, block, row_length);
  const auto add_sample = support_of(plan.geometry.interpolation) == 2
      ? &RingOfPixels::add_sample<2>
      : &RingOfPixels::add_sample<4>;
  const Spot* spot = spots.data();
  for (const Run& run : runs) {
    for (int64_t angle = run.first_row; angle < run.first_row + run.length; ++angle) {
      (pixels.*add_sample)(*spot++, ring_weights[run.ring], &angular[angle * row_length]);
    }
    if (&run == &runs.back() || (&run + 1)->ring != run.ring) {
      pixels.move_to(run.ring, merged);
    }
  }
  return merged;
}

template MergedRings<float> merge_rings(
    const RunPlan<float>&,
    const Block&,
    std::span<const double>,
    std::span<const double>,
    std::span<const Run>,
    std::span<const Spot>);
template MergedRings<double> merge_rings(
    const RunPlan<double>&,
    const Block&,
    std::span<const double>,
    std::span<const double>,
    std::span<const Run>,
    std::span<const Spot>);

} // namespace psept::cpu
