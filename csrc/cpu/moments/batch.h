// Moments without tables, on a valid disk for each image. See points.h.
#pragma once

#include "cpu/gradients.h"
#include "cpu/planes.h"

namespace psept::cpu {

/// Writes the sums (planes, moments, 2).
template <class T>
void moments_on_disks(
    Basis basis, int64_t order, const Planes<T>& images, const DiskList& disks, T* pairs);

/// `images` may be null unless the disks want gradients.
template <class T>
void moments_on_disks_backward(
    Basis basis,
    int64_t order,
    const T* grad,
    const Planes<T>* images,
    const DiskList& disks,
    Gradients<T> out);

} // namespace psept::cpu
