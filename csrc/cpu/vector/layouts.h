// The two ways to lay a group of images out in a tile. See Note [Four mirror copies].
//
// Both turn a sample into `kCols` vectors, where quad q of vector c holds the four folded values of
// image c * kQuads + q. Everything after that is the same for both.
#pragma once

#include "cpu/vector/interpolate.h"

namespace psept::cpu {
namespace {

/// Where the pixels of a block's windows are: planes[image] + starts[copy] + row * stride + col.
template <class Pixel>
struct Windows {
  /// The offsets of four pixels of the first window, and of their three mirror images.
  PSEPT_INLINE std::array<int64_t, kCopies> mirrors(Size size, int64_t row, int64_t col) const {
    const int64_t above = row * stride;
    const int64_t below = (size[0] - 1 - row) * stride;
    const int64_t left = size[1] - 4 - col;
    return {
        starts[0] + above + col, starts[1] + above + left, starts[2] + below + col,
        starts[3] + below + left};
  }

  Pixel* planes[kMaxGroup];
  int64_t starts[kCopies];
  int64_t stride;
};

/// Quad q of each of the four sums gets four pixels of planes[q].
template <class L, class T>
PSEPT_INLINE void load_folded(
    const T* const* planes,
    const std::array<int64_t, kCopies>& mirrors,
    typename L::Vector (&v)[kCopies]) {
  v[0] = L::load_quads(planes, mirrors[0]);
  v[1] = L::reverse(L::load_quads(planes, mirrors[1]));
  v[2] = L::load_quads(planes, mirrors[2]);
  v[3] = L::reverse(L::load_quads(planes, mirrors[3]));
  L::fold(v);
}

/// The adjoint of `load_folded`.
template <class L, class T>
PSEPT_INLINE void add_folded(
    T* const* planes,
    const std::array<int64_t, kCopies>& mirrors,
    typename L::Vector (&v)[kCopies]) {
  L::fold(v);
  L::add_quads(planes, mirrors[0], v[0]);
  L::add_quads(planes, mirrors[1], L::reverse(v[1]));
  L::add_quads(planes, mirrors[2], v[2]);
  L::add_quads(planes, mirrors[3], L::reverse(v[3]));
}

/// A cell holds the folded values of one pixel of the first quadrant. The tile is a quarter as
/// large as the images, and a single image already fills a quad.
template <class L, int Cols, int Support>
struct FoldedPixels {
  using Lanes = L;
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  using Interpolate = Tap<L, Cols, Support>;
  using Merged = FoldedPixels<L, Cols, 1>;
  static constexpr int kCols = Cols;
  static constexpr int kTapsPerSample = 1;

  /// Fetches what `fill` reads after vector `c` of this row. A cache line lasts about four steps
  /// along the row, so the four copies take turns.
  PSEPT_INLINE static void prefetch_ahead(
      const Windows<const T>& windows, int c, const std::array<int64_t, kCopies>& at, int64_t col) {
    const T* const* planes = windows.planes + (c + 1) % Cols * L::kQuads;
    const int64_t down = c + 1 == Cols ? windows.stride : 0;
    const int64_t right = (col & 8) == 0 ? at[0] + down : at[2] - down;
    const int64_t left = (col & 8) == 0 ? at[1] + down : at[3] - down;
    PSEPT_UNROLL
    for (int q = 0; q < L::kQuads; ++q) {
      __builtin_prefetch(planes[q] + ((col & 4) == 0 ? right : left));
    }
  }

  static void fill(const Windows<const T> windows, const Block& block, T* tile) {
    constexpr int64_t kMaxCachedCells = 4096; // The pixels of more will have left the cache again.
    block.height* block.width > kMaxCachedCells ? fill_rows<true>(windows, block, tile)
                                                : fill_rows<false>(windows, block, tile);
  }

  template <bool Prefetches>
  static void fill_rows(const Windows<const T> windows, const Block& block, T* tile) {
    const Size size = {block.height, block.width};
    for (int64_t row = 0; row < size[0]; ++row) {
      const Columns used = block.used[row];
      for (int c = 0; c < Cols; ++c) {
        const T* const* planes = windows.planes + c * L::kQuads;
        T* cell = tile + (row * size[1] + used.first) * Interpolate::kCell + c * L::kSize;
        for (int64_t col = used.first; col < used.end; col += 4) {
          const auto at = windows.mirrors(size, row, col);
          if constexpr (Prefetches) {
            prefetch_ahead(windows, c, at, col);
          }
          Vector v[kCopies];
          load_folded<L>(planes, at, v);
          L::transpose(v);
          PSEPT_UNROLL
          for (int i = 0; i < 4; ++i, cell += Interpolate::kCell) {
            L::store(cell, v[i]);
          }
        }
      }
    }
  }

  static void drain(const T* tile, const Block& block, const Windows<T> windows) {
    const Size size = {block.height, block.width};
    for (int64_t row = 0; row < size[0]; ++row) {
      const Columns used = block.used[row];
      for (int c = 0; c < Cols; ++c) {
        T* const* planes = windows.planes + c * L::kQuads;
        const T* cell = tile + (row * size[1] + used.first) * Interpolate::kCell + c * L::kSize;
        for (int64_t col = used.first; col < used.end; col += 4) {
          Vector v[4];
          PSEPT_UNROLL
          for (int i = 0; i < 4; ++i, cell += Interpolate::kCell) {
            v[i] = L::load(cell);
          }
          L::transpose(v);
          add_folded<L>(planes, windows.mirrors(size, row, col), v);
        }
      }
    }
  }

  PSEPT_INLINE static void sample(
      const T* tile, int64_t pitch, const int32_t* cells, const T* weights, Vector (&out)[kCols]) {
    Interpolate::gather(tile + *cells * Interpolate::kCell, pitch, weights, out);
  }

  PSEPT_INLINE static void spread(
      Vector (&in)[kCols], const int32_t* cells, const T* weights, T* tile, int64_t pitch) {
    Interpolate::scatter(in, weights, tile + *cells * Interpolate::kCell, pitch);
  }
};

/// A cell holds one pixel, with an image in each lane, and samples are folded after interpolation.
/// This works for any disk.
template <class L, int Support>
struct FoldedSamples {
  using Lanes = L;
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  using Interpolate = Tap<L, 1, Support>;
  static constexpr int kCols = 4;
  static constexpr int kTapsPerSample = kCopies;

  static void fill(const Windows<const T> windows, const Block& block, T* tile) {
    const Columns* next_row = block.used.data();
    for (const int64_t start : windows.starts) {
      for (int64_t row = 0; row < block.height; ++row, tile += block.width * L::kSize) {
        const Columns used = *next_row++;
        T* cell = tile + used.first * L::kSize;
        for (int64_t col = used.first; col < used.end; col += 4) {
          Vector v[4];
          PSEPT_UNROLL
          for (int c = 0; c < 4; ++c) {
            v[c] =
                L::load_quads(windows.planes + c * L::kQuads, start + row * windows.stride + col);
          }
          L::transpose(v);
          PSEPT_UNROLL
          for (int i = 0; i < 4; ++i, cell += L::kSize) {
            L::store(cell, v[i]);
          }
        }
      }
    }
  }

  static void drain(const T* tile, const Block& block, const Windows<T> windows) {
    const Columns* next_row = block.used.data();
    for (const int64_t start : windows.starts) {
      for (int64_t row = 0; row < block.height; ++row, tile += block.width * L::kSize) {
        const Columns used = *next_row++;
        const T* cell = tile + used.first * L::kSize;
        for (int64_t col = used.first; col < used.end; col += 4) {
          Vector v[4];
          PSEPT_UNROLL
          for (int i = 0; i < 4; ++i, cell += L::kSize) {
            v[i] = L::load(cell);
          }
          L::transpose(v);
          PSEPT_UNROLL
          for (int c = 0; c < 4; ++c) {
            L::add_quads(windows.planes + c * L::kQuads, start + row * windows.stride + col, v[c]);
          }
        }
      }
    }
  }

  PSEPT_INLINE static void sample(
      const T* tile, int64_t pitch, const int32_t* cells, const T* weights, Vector (&out)[kCols]) {
    PSEPT_UNROLL
    for (int copy = 0; copy < kCopies; ++copy, weights += Interpolate::kWeights) {
      Interpolate::gather(tile + cells[copy] * L::kSize, pitch, weights, &out[copy]);
    }
    L::fold(out);
    L::transpose(out);
  }

  PSEPT_INLINE static void spread(
      Vector (&in)[kCols], const int32_t* cells, const T* weights, T* tile, int64_t pitch) {
    L::transpose(in);
    L::fold(in);
    PSEPT_UNROLL
    for (int copy = 0; copy < kCopies; ++copy, weights += Interpolate::kWeights) {
      Interpolate::scatter(&in[copy], weights, tile + cells[copy] * L::kSize, pitch);
    }
  }
};

} // namespace
} // namespace psept::cpu
