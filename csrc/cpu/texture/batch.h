// Texture, the embedding and the local maps of a batch. See Note [Texture].
#pragma once

#include <optional>

#include "cpu/gradients.h"
#include "cpu/texture/plan.h"
#include "math/embedding.h"

namespace psept::cpu {

/// What is made of each image, which is `channels` planes in a row.
struct Pooled {
  static Pooled texture(int64_t scales) {
    return {false, 1, scales, psept::texture::count_features(scales)};
  }

  static Pooled embedding(int64_t channels) {
    return {
        true, channels, psept::embedding::kScales, psept::embedding::Sizes{channels}.features()};
  }

  bool is_embedding;
  int64_t channels;
  int64_t scales;
  int64_t features;
};

/// Images with a valid disk each, and perhaps a mask.
template <class T>
struct RegionList {
  Pooled pooled;
  Planes<T> images;
  std::optional<Planes<T>> masks;
  DiskList disks;
};

/// Writes (images, features), without storing the maps.
template <class T>
void pool_regions(const RegionList<T>& regions, T* out);

/// It works the maps out again.
template <class T>
void pool_regions_backward(const RegionList<T>& regions, const T* grad, Gradients<T> out);

/// Writes (planes, channels, *size).
template <class T>
void respond_planes(const Planes<T>& images, const LocalResult& result, T* out);

/// The adjoint for `Local::responses`, between contiguous arrays.
template <class T>
void respond_planes_adjoint(Size size, int64_t scale, int64_t planes, const T* in, T* out);

} // namespace psept::cpu
