// The fused analysis with a disk for each image. See plan.h.
#pragma once

#include "cpu/gradients.h"
#include "cpu/planes.h"

namespace psept::cpu {

/// Whether the functions below are correct, and worth their copy of the pixels around each disk.
bool disks_are_worth_copying(const Geometry& geometry, const DiskList& disks);

/// Writes (planes, coefficients, 2), with NaN for an invalid disk. The geometry's is not used.
template <class T>
void analyze_on_disks(
    const Analysis& analysis, const Planes<T>& images, const DiskList& disks, T* coeffs);

/// An invalid disk gives zeros. `images` may be null unless the disks want gradients.
template <class T>
void analyze_on_disks_backward(
    const Analysis& analysis,
    const T* grad,
    const Planes<T>* images,
    const DiskList& disks,
    Gradients<T> out);

} // namespace psept::cpu
