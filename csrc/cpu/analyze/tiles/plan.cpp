#include "cpu/analyze/tiles/plan.h"

#include <algorithm>
#include <map>

#include "plan/threads.h"

namespace psept::cpu {
namespace {

constexpr int64_t kMaxSlices = 16;

std::vector<double> quad_table(const Quadrant& quadrant, int64_t quads) {
  std::vector<double> table;
  for (int64_t angle = 0; angle < std::ssize(quadrant.directions); ++angle) {
    for (int64_t m = 0; m < 2 * quads; ++m) {
      const auto value = quadrant.harmonic(m, angle);
      table.insert(table.end(), {value.real(), value.imag()});
    }
  }
  return table;
}

// Keyed by the block's row and column in the quadrant. Each block's runs ascend by ring.
using RunsByBlock = std::map<std::pair<int64_t, int64_t>, std::vector<Run>>;

RunsByBlock cut_rings(const Geometry& geometry, const Quadrant& quadrant, Size block) {
  const std::span directions(quadrant.directions);
  RunsByBlock runs;
  for (int32_t ring = 0; ring < geometry.n_radial; ++ring) {
    const double r = geometry.radius * geometry.rho(ring);
    for (auto rest = directions; !rest.empty();) {
      const int64_t row = int64_t(r * rest.front().imag()) / block[0];
      const int64_t col = int64_t(r * rest.front().real()) / block[1];
      // Rows count upwards from the centre here. A ring's row only rises and its column only falls,
      // so it never returns to a block.
      const auto is_inside = [&](std::complex<double> direction) {
        return r * direction.imag() < double((row + 1) * block[0]) &&
            r * direction.real() >= double(col * block[1]);
      };
      const auto ahead = rest.first(std::min<size_t>(rest.size(), kMaxRunLength));
      const auto length = int32_t(std::ranges::partition_point(ahead, is_inside) - ahead.begin());
      runs[{row, col}].push_back({ring, int32_t(directions.size() - rest.size()), length});
      rest = rest.subspan(length);
    }
  }
  return runs;
}

// Deals whole rows of blocks into slices with about the same number of samples. Of each tile, it
// fills in the list of sampled runs alone.
template <class T>
std::vector<Slice<T>> deal_slices(RunsByBlock runs_by_block, int64_t samples, int64_t min_samples) {
  const int64_t per_slice = samples / std::clamp<int64_t>(samples / min_samples, 1, kMaxSlices);
  std::vector<Slice<T>> slices;
  int64_t previous_row = -1;
  int64_t done = 0;
  for (auto& [place, runs] : runs_by_block) {
    if (place.first != previous_row && done >= std::ssize(slices) * per_slice) {
      slices.push_back({.tiles = {}, .first_ring = runs.front().ring});
    }
    previous_row = place.first;
    done += count_samples(runs);
    Slice<T>& slice = slices.back();
    slice.first_ring = std::min<int64_t>(slice.first_ring, runs.front().ring);
    slice.tiles.emplace_back().sampled.list = std::move(runs);
  }
  return slices;
}

} // namespace

template <class T>
Tiles<T>::Tiles(const Analysis& analysis, int64_t merged_rings, const std::optional<Cut>& cut)
    : RunPlan<T>(analysis, count_quads(analysis.orders)),
      folds_pixels(has_mirrors(analysis.geometry)) {
  const Geometry& g = analysis.geometry;
  const Quadrant quadrant(g.n_angular);
  const auto table = quad_table(quadrant, this->quads);
  const auto weights = ring_weights(g, analysis.weighting);
  const int copies = folds_pixels ? 1 : kCopies;
  angular.assign(table.begin(), table.end());

  const int64_t samples = g.n_radial * std::ssize(quadrant.directions);
  const int64_t side = int64_t(g.radius) + 1;
  const auto [block, min_slice_samples] = cut.value_or(Cut{{side, side}, samples});
  slices = deal_slices<T>(cut_rings(g, quadrant, block), samples, min_slice_samples);

  const auto complete = [&](Tile<T>& tile) {
    std::vector<Run>& runs = tile.sampled.list;
    const auto spots = locate(g, quadrant, runs, copies);
    tile.block = fit_block(g, spots, copies);
    const auto first_sampled = std::ranges::lower_bound(runs, merged_rings, {}, &Run::ring);
    const auto inner = std::span(runs).first(first_sampled - runs.begin());
    const auto outer_spots = std::span(spots).subspan(copies * count_samples(inner));
    tile.merged = merge_rings(*this, tile.block, weights, table, inner, spots);
    runs.erase(runs.begin(), first_sampled);
    tile.sampled.cells = find_cells(tile.block, outer_spots, copies);
    tile.sampled.weights = weigh_taps<T>(g, quadrant, weights, runs, outer_spots, copies);
  };
  parallel_for(slice_count(), samples / slice_count(), [&](int64_t begin, int64_t end) {
    for (Slice<T>& slice : std::span(slices).subspan(begin, end - begin)) {
      std::ranges::for_each(slice.tiles, complete);
    }
  });
  for (const Slice<T>& slice : slices) {
    for (const Tile<T>& tile : slice.tiles) {
      this->max_window = std::max(this->max_window, tile.block.height * tile.block.width);
    }
  }
}

template <class T>
int64_t Tiles<T>::nbytes() const {
  int64_t bytes = bytes_of(angular) + this->cosines.nbytes();
  for (const Slice<T>& slice : slices) {
    bytes += bytes_of(slice.tiles);
    for (const Tile<T>& tile : slice.tiles) {
      bytes += bytes_of(tile.block.used) + tile.merged.nbytes() + tile.sampled.nbytes();
    }
  }
  return bytes;
}

template struct Tiles<float>;
template struct Tiles<double>;

} // namespace psept::cpu
