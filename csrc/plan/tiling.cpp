#include "plan/tiling.h"

#include <algorithm>
#include <limits>
#include <map>
#include <span>

#include "plan/merging.h"
#include "plan/quadrant.h"
#include "plan/taps.h"
#include "plan/twins.h"

namespace psept {
namespace {

// In pixels. The tile of a block, its pixels and the next block's then share a 512 KB cache.
constexpr Size kBlock = {12, 128};
// A quadrant up to this size stays whole, since cutting its short rings costs more than it saves.
constexpr int64_t kMaxWholeQuadrant = 48;
// Each slice repeats the radial stage, which this many samples outweigh.
constexpr int64_t kMinSliceSamples = 1 << 15;
constexpr int64_t kMaxSlices = 16;

template <class T>
std::vector<T> quad_table(const Quadrant& quadrant, int64_t quads) {
  std::vector<T> table;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    for (int64_t m = 0; m < 2 * quads; ++m) {
      const auto value = quadrant.harmonic(m, angle);
      table.insert(table.end(), {T(value.real()), T(value.imag())});
    }
  }
  return table;
}

// Keyed by the block's row and column in the quadrant.
using RunsByBlock = std::map<std::pair<int64_t, int64_t>, std::vector<Run>>;

// Null if the ring has none.
auto* twins_of(auto& plan, int64_t ring) {
  return plan.twins && ring >= plan.twins->first_ring ? &*plan.twins : nullptr;
}

// That of a run's sample, for a ring that has not been merged.
template <class T>
int64_t angle_of(const Tiling<T>& plan, const Run& run, int64_t sample) {
  const auto* twins = twins_of(plan, run.ring);
  return twins != nullptr ? twins->angles[run.first_row + sample] : run.first_row + sample;
}

template <class T>
RunsByBlock cut_rings(const Tiling<T>& plan, const Quadrant& quadrant) {
  const Geometry& geometry = plan.geometry;
  const int64_t whole = int64_t(geometry.radius) + 1;
  const Size block =
      plan.twins || geometry.radius <= kMaxWholeQuadrant ? Size{whole, whole} : kBlock;
  RunsByBlock runs;
  for (int32_t ring = 0; ring < geometry.n_radial; ++ring) {
    const double r = geometry.radius * geometry.rho(ring);
    const bool twinned = twins_of(plan, ring) != nullptr;
    const auto directions = twinned ? quadrant.octant() : std::span(quadrant.directions);
    const size_t longest = twinned ? twin_run_length(quadrant) : kMaxRunLength;
    for (auto rest = directions; !rest.empty();) {
      const int64_t row = int64_t(r * rest.front().imag()) / block[0];
      const int64_t col = int64_t(r * rest.front().real()) / block[1];
      // A ring goes up and to the left, so it never returns to a block.
      const auto is_inside = [&](std::complex<double> direction) {
        return r * direction.imag() < double((row + 1) * block[0]) &&
            r * direction.real() >= double(col * block[1]);
      };
      const auto ahead = rest.first(std::min(rest.size(), longest));
      const auto end = std::ranges::partition_point(ahead, is_inside);
      const auto length = int32_t(end - ahead.begin());
      runs[{row, col}].push_back({ring, int32_t(directions.size() - rest.size()), length});
      rest = rest.subspan(length);
    }
  }
  if (plan.twins) {
    sort_into_patches(runs.begin()->second, plan.twins->first_ring);
  }
  return runs;
}

struct Extent {
  int64_t low = std::numeric_limits<int64_t>::max();
  int64_t high = std::numeric_limits<int64_t>::min(); // One past the end.

  void cover(int64_t first, int64_t count) {
    low = std::min(low, first);
    high = std::max(high, first + count);
  }
};

// One copy of a sample, which lies at `offset` from the centre.
template <int Support>
struct Sample {
  static constexpr int64_t kLead = Support / 2 - 1; // Taps before the pixel that it lies in.

  Sample(const Placement& disk, std::complex<double> offset, int copy)
      : row(disk.row + (is_below(copy) ? offset.imag() : -offset.imag())),
        col(disk.col + (is_left(copy) ? -offset.real() : offset.real())) {}

  // The top left pixel of its taps.
  Corner corner() const {
    return {floor_to<int64_t>(row) - kLead, floor_to<int64_t>(col) - kLead};
  }

  template <class T>
  void write_weights(T* out, Corner corner, double scale) const {
    const Interpolant<Support> interpolant(0);
    const double down = row - double(corner.row + kLead);
    const double across = col - double(corner.col + kLead);
    for (int i = 0; i < 2 * Support; ++i) {
      if constexpr (Support == 2) {
        out[i] = T(scale * interpolant.weight(i / 2, down) * interpolant.weight(i % 2, across));
      } else {
        out[i] = T(i < 4 ? scale * interpolant.weight(i, down) : interpolant.weight(i - 4, across));
      }
    }
  }

  double row;
  double col;
};

// The corner of a sample's twin. Mirroring it keeps the weights the same to the last bit.
template <int Support>
Corner twin_of(Corner corner, const Placement& disk) {
  const int64_t sum = int64_t(disk.row + disk.col) + 1 - Support;
  return {sum - corner.col, sum - corner.row};
}

// Fits the block's windows around its taps. Each run is monotonic, so its ends bound it.
template <int Support, class T>
void fit_windows(Tiling<T>& plan, const Quadrant& quadrant, Block& block) {
  const Geometry& g = plan.geometry;
  std::array<Extent, kCopies> rows;
  std::array<Extent, kCopies> cols;
  for (int copy = 0; copy < (plan.folds_pixels ? 1 : kCopies); ++copy) {
    const auto cover = [&](Corner corner) {
      rows[copy].cover(corner.row, Support);
      cols[copy].cover(corner.col, Support);
    };
    for (const Run& run : block.sampled.list) {
      for (const int64_t angle : {angle_of(plan, run, 0), angle_of(plan, run, run.length - 1)}) {
        const Sample<Support> end(g, g.radius * g.rho(run.ring) * quadrant.directions[angle], copy);
        cover(end.corner());
        if (twins_of(plan, run.ring) != nullptr) {
          cover(twin_of<Support>(end.corner(), g));
        }
      }
    }
    block.height = std::max(block.height, rows[copy].high - rows[copy].low);
    block.width = std::max(block.width, 4 * ceil_div<int64_t>(cols[copy].high - cols[copy].low, 4));
  }
  for (int copy = 0; copy < kCopies; ++copy) {
    if (plan.folds_pixels && copy > 0) {
      const auto mirrored = [](Extent extent, double center) {
        const int64_t sum = int64_t(2 * center) + 1;
        return Extent{sum - extent.high, sum - extent.low};
      };
      rows[copy] = is_below(copy) ? mirrored(rows[0], plan.geometry.row) : rows[0];
      cols[copy] = is_left(copy) ? mirrored(cols[0], plan.geometry.col) : cols[0];
    }
    // Spare room goes toward the centre, where it is least likely to leave the image.
    block.windows[copy] = {
        is_below(copy) ? rows[copy].high - block.height : rows[copy].low,
        is_left(copy) ? cols[copy].low : cols[copy].high - block.width};
  }
  plan.max_window = std::max(plan.max_window, block.height * block.width);
}

int64_t count_samples(const std::vector<Run>& runs) {
  int64_t count = 0;
  for (const Run& run : runs) {
    count += run.length;
  }
  return count;
}

// A tap reads `support` rows, from the one that it starts in.
std::vector<Columns> used_columns(const std::vector<Extent>& starting, int64_t support) {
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

// Writes the cells and weights of a block's taps, and notes what they read.
template <int Support, int Copies, class T>
void write_taps(
    Tiling<T>& plan, const Quadrant& quadrant, std::span<const double> ring_scales, Block& block) {
  std::vector<int32_t>& cells = block.sampled.cells;
  cells.resize(Copies * count_samples(block.sampled.list));
  size_t tap = 0;
  T* weights = plan.weights.data() + block.sampled.first_weight;
  // For each row of the tile, the columns of the taps that start in it.
  std::vector<Extent> starting(Copies * block.height);
  const auto cell_at = [&, windows = block.windows, height = block.height, width = block.width](
                           Corner corner, int copy) {
    const int64_t row = copy * height + corner.row - windows[copy].row;
    const int64_t col = corner.col - windows[copy].col;
    starting[row].cover(col, Support);
    return int32_t(row * width + col);
  };
  const Geometry g = plan.geometry;
  // As one loop, the steps from a position to its cell and weights would all wait for each other.
  std::array<Corner, size_t{Copies} * kMaxRunLength> corners;
  for (const Run& run : block.sampled.list) {
    const double r = g.radius * g.rho(run.ring);
    const int taps = Copies * run.length;
    for (int i = 0; i < taps; ++i) {
      const auto offset = r * quadrant.directions[angle_of(plan, run, i / Copies)];
      corners[i] = Sample<Support>(g, offset, i % Copies).corner();
    }
    for (int i = 0; i < taps; ++i, weights += 2 * Support) {
      const int64_t angle = angle_of(plan, run, i / Copies);
      if (Copies == 1 || quadrant.is_on_grid(angle, i % Copies)) {
        Sample<Support>(g, r * quadrant.directions[angle], i % Copies)
            .write_weights(weights, corners[i], ring_scales[run.ring]);
      }
    }
    for (int i = 0; i < taps; ++i) {
      cells[tap++] = cell_at(corners[i], i % Copies);
    }
    if (Twins<T>* const twins = twins_of(plan, run.ring)) {
      for (int i = 0; i < taps; ++i) {
        twins->cells.push_back(cell_at(twin_of<Support>(corners[i], g), 0));
      }
    }
  }
  block.used = used_columns(starting, Support);
}

// Makes the blocks, deals them into slices, and makes room for their weights.
template <int Support, class T>
void lay_out(Tiling<T>& plan, const Quadrant& quadrant) {
  RunsByBlock runs_by_block = cut_rings(plan, quadrant);
  int64_t samples = 0;
  for (const auto& [place, runs] : runs_by_block) {
    samples += count_samples(runs);
  }
  const int64_t per_slice =
      samples / std::clamp<int64_t>(samples / kMinSliceSamples, 1, kMaxSlices);
  const int64_t weights_per_sample = int64_t{2} * Support * (plan.folds_pixels ? 1 : kCopies);
  int64_t previous_row = -1;
  int64_t done = 0;
  for (auto& [place, runs] : runs_by_block) {
    if (place.first != previous_row && done >= std::ssize(plan.slices) * per_slice) {
      plan.slices.push_back({.blocks = {}, .first_ring = plan.geometry.n_radial});
    }
    previous_row = place.first;
    Slice& slice = plan.slices.back();
    slice.first_ring = std::min<int64_t>(slice.first_ring, runs.front().ring);
    Block& block = slice.blocks.emplace_back();
    block.sampled.first_weight = done * weights_per_sample;
    done += count_samples(runs);
    block.sampled.list = std::move(runs);
    fit_windows<Support>(plan, quadrant, block);
  }
  plan.weights.resize(samples * weights_per_sample);
}

} // namespace

template <class T>
Tiling<T>::Tiling(const Analysis& analysis, int64_t vector_bytes, ParallelFor parallel_for)
    : geometry(analysis.geometry),
      orders(analysis.orders),
      folds_pixels(has_mirrors(geometry)),
      quads(orders.m_max / 2 + 1),
      cosines(geometry, orders) {
  const Quadrant quadrant(geometry.n_angular);
  const bool twinned = uses_twins(analysis, vector_bytes);
  quads += int64_t{twinned && orders.m_max % 4 == 3}; // Untangling 4k - 1 needs 4k + 1.
  angular = twinned ? tangled_table<T>(quadrant, quads) : quad_table<T>(quadrant, quads);
  const auto ring_scales = ring_weights(geometry, analysis.weighting);

  const int64_t merged_rings = count_merged_rings(
      *this, std::ssize(quadrant.directions),
      twinned ? whole_tile_bytes(geometry, vector_bytes) : 0);
  if (twinned) {
    twins = make_twins<T>(quadrant, quads, merged_rings);
  }
  with_support(geometry.interpolation, [&](auto support) {
    lay_out<support>(*this, quadrant);
    parallel_for(std::ssize(slices), kMinSliceSamples, [&](int64_t begin, int64_t end) {
      for (Slice& slice : std::span(slices).subspan(begin, end - begin)) {
        for (Block& block : slice.blocks) {
          folds_pixels ? write_taps<support, 1>(*this, quadrant, ring_scales, block)
                       : write_taps<support, kCopies>(*this, quadrant, ring_scales, block);
        }
      }
    });
  });
  for (Slice& slice : slices) {
    for (Block& block : slice.blocks) {
      merge_rings(*this, block, merged_rings);
    }
  }
}

template <class T>
int64_t Tiling<T>::nbytes() const {
  size_t bytes = (weights.capacity() + angular.capacity()) * sizeof(T) + cosines.nbytes();
  if (twins) {
    bytes += (twins->angles.capacity() + twins->cells.capacity()) * sizeof(int32_t) +
        (twins->tangents.capacity() + twins->ratios.capacity() + twins->angular.capacity()) *
            sizeof(T);
  }
  for (const Slice& slice : slices) {
    for (const Block& block : slice.blocks) {
      bytes += sizeof(Block) + block.used.capacity() * sizeof(Columns);
      for (const Runs* runs : {&block.merged, &block.sampled}) {
        bytes += runs->list.capacity() * sizeof(Run) + runs->cells.capacity() * sizeof(int32_t);
      }
    }
  }
  return int64_t(bytes);
}

template struct Tiling<float>;
template struct Tiling<double>;

} // namespace psept
