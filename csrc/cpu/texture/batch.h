// The texture or the embedding of a batch, without storing the maps. See Note [Texture].
#pragma once

#include "cpu/planes.h"

namespace psept::cpu {

/// `Shortcuts::texture` for planes of `size`. `disks` is (planes, 3), or one disk for all. `masks`
/// may be null.
template <class T>
void texture_of_planes(
    const Planes<T>& images,
    const Planes<T>* masks,
    Size size,
    std::span<const double> disks,
    int64_t scales,
    T* out);

/// `Shortcuts::embedding` likewise, where each `channels` planes in a row make one image.
template <class T>
void embedding_of_images(
    const Planes<T>& images,
    const Planes<T>* masks,
    Size size,
    std::span<const double> disks,
    int64_t channels,
    T* out);

} // namespace psept::cpu
