// What the fused kernels of texture and of the embedding are given. See Note [Texture].
#pragma once

#include "cpu/planes.h"
#include "math/texture.h"

namespace psept::cpu {

/// The weights of the kernels that their symmetries leave distinct.
template <class T>
struct TexturePlan {
  static constexpr int kOrders = 1 + texture::kComplex / 2;
  static constexpr int kTerms = 6;
  static_assert(texture::kPatch == 5 && kOrders == 4);

  /// For m = 0, odd m and m = 2: the rows and columns from the middle of a patch to each term.
  static constexpr Corner kPlaces[3][kTerms] = {
      {{0, 0}, {0, 1}, {0, 2}, {1, 1}, {2, 2}, {1, 2}},
      {{0, 1}, {0, 2}, {1, 1}, {2, 2}, {1, 2}, {2, 1}},
      {{0, 1}, {0, 2}, {1, 2}, {1, 1}, {2, 2}, {1, 2}}};

  TexturePlan() {
    const auto table = texture::response_table();
    int64_t channel = 1;
    for (int m = 0; m < kOrders; ++m) {
      for (int n = 0; n < 2; ++n, channel += m == 0 ? 1 : 2) {
        for (int term = 0; term < kTerms; ++term) {
          const auto [row, col] = kPlaces[m == 3 ? 1 : m][term];
          const bool is_imaginary = m == 2 && term >= kTerms / 2;
          const int64_t middle_row = (channel + int64_t{is_imaginary}) * texture::kPatch + 2;
          weights[m][n][term] = T(table[(middle_row + row) * texture::kPatch + 2 + col]);
        }
      }
    }
  }

  std::array<std::array<T, kTerms>, 2> weights[kOrders]; // By m, and then by n and term.
};

/// One image and its region. For texture, the image has one channel.
template <class T>
struct TextureJob {
  const TexturePlan<T>* plan;
  int64_t scales;
  Group<T> image;
  Group<T> mask; // If its count is zero, the region is the disk.
  Size size; // Of a plane.
  Corner corner; // Of the box: the part of the plane that holds the region.
  Placement disk; // On the box, which is not empty.
};

/// What is stored for each pixel of a plane.
enum class Local : uint8_t {
  responses, // The image has `texture::reach` more pixels on every side.
  maps, // The image repeats its edge.
};

struct LocalResult {
  int64_t channels() const {
    return kind == Local::maps ? texture::kMaps : texture::kChannels;
  }

  Size size;
  int64_t scale;
  Local kind;
};

template <class T>
struct LocalJob : LocalResult {
  const TexturePlan<T>* plan;
};

} // namespace psept::cpu
