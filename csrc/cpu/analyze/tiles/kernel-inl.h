// From pixels to coefficients by tiles, and back by the adjoint. The polar image never exists: a
// run is sampled from the tile and at once reduced to its ring's harmonics.
//
//     pixels -> tile -> run -> harmonics of each ring -> coefficients
//
// See Note [Four mirror copies] and Note [Blocks, runs and slices].
#pragma once

#include "cpu/analyze/tiles/runs-inl.h"

namespace psept::cpu {
namespace {

/// One slice of one group.
template <class Layout>
class TilePass {
  using L = typename Layout::Lanes;
  using T = typename L::Scalar;
  static constexpr bool kFoldsPixels = requires { typename Layout::Merged; };

 public:
  TilePass(const Tiles<T>& plan, int64_t slice, int64_t count, std::byte* scratch)
      : plan_(plan), slice_(plan.slices[slice]), work_(plan, count, scratch) {}

  void forward(const Group<T>& group, T* out) const {
    work_.clear_rings(slice_.first_ring, plan_.geometry.n_radial);
    for (const Tile<T>& tile : slice_.tiles) {
      const Block& block = tile.block;
      Layout::fill(read_windows(plan_.geometry, block, group, work_.stage), block, work_.tile);
      const LineList upcoming = sample_merged(tile, list_next_lines(tile, group));
      RunWalk<Layout>(work_, block, plan_.angular).sample(tile.sampled, upcoming);
    }
    if (slice_.first_ring == 0) {
      work_.sum_all_rings([&](int64_t m) { return plan_.orders.column_length(m); });
    } else {
      work_.sum_outer_rings(slice_.first_ring);
    }
    work_.write_coefficients(out);
  }

  void adjoint(const T* coeffs, T* images) const {
    work_.read_coefficients(coeffs);
    work_.spread_over_rings(slice_.first_ring);
    for (const Tile<T>& tile : slice_.tiles) {
      const Block& block = tile.block;
      work_.clear_tile(block);
      if constexpr (kFoldsPixels) {
        RunWalk<typename Layout::Merged>(work_, block, tile.merged.angular)
            .spread(tile.merged.pixels);
      }
      RunWalk<Layout>(work_, block, plan_.angular).spread(tile.sampled);
      add_to_windows(
          plan_.geometry, block, work_.stage, images, work_.images,
          [&](const Windows<T>& to) { Layout::drain(work_.tile, block, to); });
    }
  }

 private:
  /// Returns the lines that are left to prefetch.
  LineList sample_merged(const Tile<T>& tile, LineList upcoming) const {
    if constexpr (kFoldsPixels) {
      return RunWalk<typename Layout::Merged>(work_, tile.block, tile.merged.angular)
          .sample(tile.merged.pixels, upcoming);
    } else {
      return upcoming;
    }
  }

  /// The lines of the block that follows: in this slice, the next one or the next group.
  LineList list_next_lines(const Tile<T>& tile, const Group<T>& group) const {
    const bool ends_slice = &tile == &slice_.tiles.back();
    const bool ends_group = ends_slice && &slice_ == &plan_.slices.back();
    const Slice<T>& next_slice = ends_group ? plan_.slices.front() : *(&slice_ + int{ends_slice});
    const Tile<T>& next = ends_slice ? next_slice.tiles.front() : *(&tile + 1);
    return list_lines(plan_.geometry, next.block, ends_group ? *group.next : group, work_.lines);
  }

  const Tiles<T>& plan_;
  const Slice<T>& slice_;
  TileWorkspace<L, Layout::kCols> work_;
};

template <class T>
int64_t tile_group_size(const Tiles<T>& plan) {
  return (plan.folds_pixels ? 2 : 4) * Widest<T>::kQuads;
}

template <class T>
int64_t tile_scratch_bytes(const Tiles<T>& plan) {
  return TileScratchMap(plan, tile_group_size(plan)).total * int64_t{sizeof(T)};
}

template <class T, class Body>
void with_tile_layout(const Tiles<T>& plan, int64_t count, Body body) {
  if (plan.folds_pixels) {
    with_folded_pixels<T>(plan.geometry.interpolation, count, body);
  } else {
    with_folded_samples<T>(plan.geometry.interpolation, count, body);
  }
}

template <class T>
void analyze_tiles(
    const Tiles<T>& plan, int64_t slice, const Group<T>& group, T* coeffs, std::byte* scratch) {
  with_tile_layout(plan, group.count, [&]<class Layout>(Layout) {
    TilePass<Layout>(plan, slice, group.count, scratch).forward(group, coeffs);
  });
}

template <class T>
void analyze_tiles_adjoint(
    const Tiles<T>& plan,
    int64_t slice,
    const T* coeffs,
    int64_t count,
    T* images,
    std::byte* scratch) {
  with_tile_layout(plan, count, [&]<class Layout>(Layout) {
    TilePass<Layout>(plan, slice, count, scratch).adjoint(coeffs, images);
  });
}

} // namespace
} // namespace psept::cpu
