// The two layouts of a group of images in a tile. See Note [Four mirror copies].
//
// Both turn a sample into `kCols` vectors, where quad q of vector c holds the four folded values of
// image c * kQuads + q. Everything after that is the same for both.
#pragma once

#include "cpu/analyze/tiles/interpolate-inl.h"
#include "cpu/analyze/windows-inl.h"

namespace psept::cpu {
namespace {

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
    // The pixels of a larger block, though prefetched, will have left the cache again by now.
    constexpr int64_t kMaxCachedCells = 4096;
    if (block.height * block.width > kMaxCachedCells) {
      fill_rows<true>(windows, block, tile);
    } else {
      fill_rows<false>(windows, block, tile);
    }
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

// These two call `body` with a value of the narrowest layout that holds `count` images.

template <class T, class Body>
void with_folded_pixels(Interpolation interpolation, int64_t count, Body body) {
  with_support(interpolation, [&](auto support) {
    using Wide = Widest<T>;
    constexpr int kSupport = decltype(support)::value;
    if (count == 1) {
      body(FoldedPixels<typename Wide::Quad, 1, kSupport>{});
    } else if (count <= Wide::kQuads) {
      body(FoldedPixels<Wide, 1, kSupport>{});
    } else {
      body(FoldedPixels<Wide, 2, kSupport>{});
    }
  });
}

template <class T, class Body>
void with_folded_samples(Interpolation interpolation, int64_t count, Body body) {
  with_support(interpolation, [&](auto support) {
    using Wide = Widest<T>;
    constexpr int kSupport = decltype(support)::value;
    if (count <= 4) {
      body(FoldedSamples<typename Wide::Quad, kSupport>{});
    } else {
      body(FoldedSamples<Wide, kSupport>{});
    }
  });
}

} // namespace
} // namespace psept::cpu
