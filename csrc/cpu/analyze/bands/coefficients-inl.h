// Takes the coefficients of Note [Bands] out of their lanes, and back.
#pragma once

#include "cpu/simd/magnitude-inl.h"

namespace psept::cpu {
namespace {

template <class L, int Cols>
struct BandCoefficients {
  using T = typename L::Scalar;
  using Vector = typename L::Vector;
  static constexpr int64_t kSlot = Cols * L::kSize;
  static constexpr int64_t kImages = kSlot / 2;
  static constexpr typename L::Indices kLanes{};

  /// Writes (images, coefficients, 2).
  [[gnu::noinline]] void write(T* out) const {
    write_quads<2>(out, [*this](const Source* from, int c, Vector(&quads)[2]) {
      const Vector first = complex(from[0], c);
      const Vector second = complex(from[1], c);
      quads[0] = L::template shuffle<0, 1, 4, 5>(first, second, kLanes);
      quads[1] = L::template shuffle<2, 3, 6, 7>(first, second, kLanes);
    });
  }

  /// Writes (images, coefficients). If it returns false, there were too few coefficients or their
  /// squares were out of range, and the caller must use `write` and `magnitude`.
  [[gnu::noinline]] bool try_write_magnitudes(T* out) const {
    if (sources.size() < 4) {
      return false;
    }
    PlainMagnitudes<L> magnitudes;
    write_quads<4>(out, [*this, &magnitudes](const Source* from, int c, Vector(&quads)[2]) {
      Vector halves[2];
      PSEPT_UNROLL
      for (int i = 0; i < 2; ++i, from += 2) {
        halves[i] = magnitudes(
            L::template shuffle<0, 2, 4, 6>(load(from[0].re, c), load(from[1].re, c), kLanes),
            L::template shuffle<1, 3, 5, 7>(load(from[0].im, c), load(from[1].im, c), kLanes));
      }
      quads[0] = L::template shuffle<0, 2, 4, 6>(halves[0], halves[1], kLanes);
      quads[1] = L::template shuffle<1, 3, 5, 7>(halves[0], halves[1], kLanes);
    });
    return magnitudes.were_safe(kLanes);
  }

  /// The adjoint of `write`, for slots that hold zeros.
  void read(const T* pairs) const {
    for (int64_t image = 0; image < images; ++image) {
      const int64_t set = image / L::kQuads;
      T* const lane = slots + set / 2 * L::kSize + image % L::kQuads * 4 + set % 2 * 2;
      for (const Source source : sources) {
        lane[source.re * kSlot] = *pairs++;
        lane[source.im * kSlot + 1] = *pairs++;
      }
    }
  }

  /// `make` turns vector c of `Count` coefficients into one quad for each of its images. The last
  /// step may overlap the one before it, and spare lanes repeat the last image.
  template <int64_t Count, class Make>
  PSEPT_INLINE void write_quads(T* out, Make make) const {
    const int64_t total = std::ssize(sources);
    const Source* const from = sources.data();
    T* rows[kImages];
    for (int64_t i = 0; i < kImages; ++i) {
      rows[i] = out + std::min(i, images - 1) * total * (4 / Count);
    }
    for (int64_t step = 0; step < total; step += Count) {
      const int64_t first = std::min(step, total - Count);
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c) {
        Vector quads[2];
        make(from + first, c, quads);
        L::store_quads(rows + 2 * c * L::kQuads, first * (4 / Count), quads[0]);
        L::store_quads(rows + (2 * c + 1) * L::kQuads, first * (4 / Count), quads[1]);
      }
    }
  }

  PSEPT_INLINE Vector load(int64_t slot, int c) const {
    return L::load(slots + slot * kSlot + c * L::kSize);
  }

  PSEPT_INLINE Vector complex(Source source, int c) const {
    return L::template shuffle<0, 5, 2, 7>(load(source.re, c), load(source.im, c), kLanes);
  }

  std::span<const Source> sources;
  T* slots;
  int64_t images;
};

} // namespace
} // namespace psept::cpu
