#include "plan/merging.h"

#include <algorithm>

#include "plan/quadrant.h"
#include "plan/taps.h"

namespace psept {
namespace {

template <int Support, class T>
double tap_weight(const T* weights, int row, int col) {
  return Support == 2 ? weights[2 * row + col] : double(weights[row]) * weights[Support + col];
}

/// The pixels that one ring reads in one block, in the order that it meets them.
template <class T>
class MergedRing {
 public:
  MergedRing(const Geometry& geometry, const Block& block, int64_t row_length)
      : axes_{
            int64_t(2 * geometry.row) - 2 * block.windows[0].row,
            int64_t(2 * geometry.col) - 2 * block.windows[0].col},
        width_(int32_t(block.width)),
        row_length_(row_length),
        rows_(block.height * block.width, kNoRow) {}

  template <int Support>
  void add_sample(int32_t cell, const T* weights, const T* harmonics) {
    harmonics_.assign(harmonics, harmonics + row_length_);
    const int32_t top = cell / width_;
    const int32_t left = cell % width_;
    for (int i = 0; i < Support; ++i) {
      for (int j = 0; j < Support; ++j) {
        // The mirror image of a pixel without weight may be missing from the tile.
        if (const double weight = tap_weight<Support>(weights, i, j); weight != 0) {
          add_pixel(top + i, left + j, weight, harmonics_.data());
        }
      }
    }
  }

  /// Appends the ring's runs, cells and rows of the table, and starts afresh.
  void move_to(
      int32_t ring, std::vector<Run>& runs, std::vector<int32_t>& cells, std::vector<T>& table) {
    const auto first_row = int32_t(std::ssize(table) / row_length_);
    const auto count = int32_t(cells_.size());
    for (int32_t done = 0; done < count; done += kMaxRunLength) {
      runs.push_back({ring, first_row + done, std::min(count - done, kMaxRunLength)});
    }
    for (const int32_t cell : cells_) {
      cells.push_back(cell);
      rows_[cell] = kNoRow;
    }
    table.insert(table.end(), sums_.begin(), sums_.end());
    cells_.clear();
    sums_.clear();
  }

 private:
  static constexpr int32_t kNoRow = -1;

  void add_pixel(int64_t row, int64_t col, double weight, const double* __restrict harmonics) {
    const auto weights = fold_weight(weight, 2 * row > axes_[0], 2 * col < axes_[1]);
    double* sums =
        row_of(int32_t(std::min(row, axes_[0] - row) * width_ + std::max(col, axes_[1] - col)));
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

  Size axes_; // Twice the centre's row and column in the tile.
  int32_t width_;
  int64_t row_length_;
  std::vector<int32_t> rows_; // By cell.
  std::vector<int32_t> cells_;
  std::vector<double> sums_;
  std::vector<double> harmonics_; // Of the sample in hand.
};

template <int Support, class T>
void merge(Tiling<T>& plan, Block& block, int64_t rings) {
  constexpr int64_t kWeights = int64_t{2} * Support;
  const int64_t row_length = 4 * plan.quads;
  Runs& sampled = block.sampled;
  MergedRing<T> merged(plan.geometry, block, row_length);
  const auto weights = plan.weights.begin() + sampled.first_weight;
  const auto outer = std::ranges::lower_bound(sampled.list, rings, {}, &Run::ring);
  int64_t tap = 0;
  for (auto run = sampled.list.begin(); run != outer; ++run) {
    for (int64_t angle = run->first_row; angle < run->first_row + run->length; ++angle, ++tap) {
      merged.template add_sample<Support>(
          sampled.cells[tap], &weights[tap * kWeights], &plan.angular[angle * row_length]);
    }
    if (run + 1 == outer || run[1].ring != run->ring) {
      merged.move_to(run->ring, block.merged.list, block.merged.cells, plan.angular);
    }
  }
  sampled.list.erase(sampled.list.begin(), outer);
  sampled.cells.erase(sampled.cells.begin(), sampled.cells.begin() + tap);
  sampled.first_weight += tap * kWeights;
}

} // namespace

template <class T>
int64_t count_merged_rings(const Tiling<T>& plan, int64_t angles, double tile_bytes) {
  if (!plan.folds_pixels) { // The four copies would each need rows of their own.
    return 0;
  }
  const Geometry& g = plan.geometry;
  const double support = g.interpolation == Interpolation::bilinear ? 2 : 4;
  const auto quads = double(plan.quads);
  // Costs are in loads. A sample loads a pixel and a weight for each point of its support.
  const double cost_of_samples = double(angles) * (quads + 2 * support * support);
  // Each group of images reads the whole table, so it must leave the tile most of the cache. If the
  // tile overflows the cache anyway, a table in proportion adds little.
  const double max_bytes = std::max<double>(1 << 18, 0.6 * tile_bytes);
  double bytes = 0;
  for (int64_t ring = 0; ring < g.n_radial; ++ring) {
    // A quarter ring of radius r crosses 2r lines between pixels, and each brings in new pixels.
    // The half is for the pixels that it starts with, of which some fold across the axes.
    const double pixels = support * (2 * g.radius * g.rho(ring) + 0.5);
    bytes += pixels * quads * 4 * sizeof(T);
    if (bytes > max_bytes || pixels * (quads + 1) > cost_of_samples) {
      return ring;
    }
  }
  return g.n_radial;
}

template <class T>
void merge_rings(Tiling<T>& plan, Block& block, int64_t rings) {
  if (block.sampled.list.front().ring < rings) {
    with_support(
        plan.geometry.interpolation, [&](auto support) { merge<support>(plan, block, rings); });
  }
}

template int64_t count_merged_rings(const Tiling<float>&, int64_t, double);
template int64_t count_merged_rings(const Tiling<double>&, int64_t, double);
template void merge_rings(Tiling<float>&, Block&, int64_t);
template void merge_rings(Tiling<double>&, Block&, int64_t);

} // namespace psept
