#include "cpu/resample/plan.h"

#include <utility>

namespace psept::cpu {
namespace {

/// How the resampled plane is cut. Narrow planes get more rows to a patch.
struct PatchGrid {
  static constexpr int64_t kOutputs = 2048;
  static constexpr int64_t kMaxColumns = 256;

  explicit PatchGrid(const Stencil& stencil)
      : width(
            stencil.resampling == Resampling::to_polar ? stencil.geometry.n_angular
                                                       : stencil.geometry.width),
        height(stencil.outputs() / width),
        across(ceil_div(width, kMaxColumns)),
        columns(ceil_div(width, across)),
        rows(kOutputs / columns) {}

  int64_t width;
  int64_t height;
  int64_t across; // Patches.
  int64_t columns; // Of a patch.
  int64_t rows;
};

/// Appends [first, end), as far as it is below `limit`.
void append_interval(std::vector<Interval>& list, int64_t first, int64_t end, int64_t limit) {
  const int64_t length = std::min(end, limit) - first;
  if (length > 0 && !list.empty() && list.back().end() == first) {
    list.back().length += length;
  } else if (length > 0) {
    list.push_back({first, length});
  }
}

/// The segments that start in a patch's rectangle.
std::vector<Interval> outputs_of_patch(const Stencil& stencil, int64_t index) {
  const PatchGrid grid(stencil);
  const int64_t top = index / grid.across * grid.rows;
  const int64_t left = index % grid.across * grid.columns;
  const int64_t right = std::min(left + grid.columns, grid.width);
  std::vector<Interval> outputs;
  for (int64_t row = top; row < std::min(top + grid.rows, grid.height); ++row) {
    append_interval(
        outputs, round_up(row * grid.width + left, kSegment),
        round_up(row * grid.width + right, kSegment), stencil.outputs());
  }
  return outputs;
}

/// Lists the segments that hold the sources `places`, and gives each place its cell.
template <class T>
void assign_cells(Patch<T>& patch, const std::vector<int64_t>& places, int64_t sources) {
  int64_t lowest = sources / kSegment;
  int64_t highest = 0;
  for (const int64_t place : places) {
    lowest = place < 0 ? lowest : std::min(lowest, place / kSegment);
    highest = std::max(highest, place / kSegment);
  }
  // For each segment in between, its first cell, or 0 if it is not read.
  std::vector<uint32_t> firsts(std::max<int64_t>(highest - lowest + 1, 0));
  std::vector<int64_t> segments;
  for (const int64_t place : places) {
    if (place >= 0 && std::exchange(firsts[place / kSegment - lowest], 1) == 0) {
      segments.push_back(place / kSegment);
    }
  }
  std::ranges::sort(segments);
  for (const int64_t segment : segments) {
    firsts[segment - lowest] = uint32_t(patch.cell_count);
    patch.cell_count += kSegment;
    append_interval(patch.sources, segment * kSegment, (segment + 1) * kSegment, sources);
  }
  patch.cells.resize(places.size());
  std::ranges::transform(places, patch.cells.begin(), [&](int64_t place) {
    return place < 0 ? 0 : firsts[place / kSegment - lowest] + uint32_t(place % kSegment);
  });
}

} // namespace

int64_t count_patches(const Stencil& stencil) {
  const PatchGrid grid(stencil);
  return grid.across * ceil_div(grid.height, grid.rows);
}

template <class T>
Patch<T> build_patch(const Stencil& stencil, int64_t index) {
  Patch<T> patch;
  patch.outputs = outputs_of_patch(stencil, index);
  int64_t count = 0;
  for (const Interval& outputs : patch.outputs) {
    count += outputs.length;
  }
  std::vector<int64_t> places;
  with_support(stencil.geometry.interpolation, [&](auto support) {
    places.resize(count * support * support);
    patch.weights.resize(places.size());
    int64_t tap = 0;
    for (const Interval& outputs : patch.outputs) {
      for (int64_t output = outputs.first; output < outputs.end(); ++output) {
        const auto taps = stencil.taps<T, support>(output);
        std::ranges::copy(taps.index, &places[tap]);
        std::ranges::copy(taps.weight, &patch.weights[tap]);
        tap += taps.kCount;
      }
    }
  });
  assign_cells(patch, places, stencil.sources());
  return patch;
}

template Patch<float> build_patch(const Stencil&, int64_t);
template Patch<double> build_patch(const Stencil&, int64_t);

} // namespace psept::cpu
