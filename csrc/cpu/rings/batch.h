// Resampling with a disk for each image, whose taps no plan can know in advance.
#pragma once

#include "cpu/gradients.h"
#include "cpu/planes.h"
#include "math/taps.h"

namespace psept::cpu {

/// The polar grid on each of some disks. The stencil's own disk is not used.
struct GridsOnDisks {
  Stencil stencil;
  DiskList disks;
  Slopes slopes;
};

/// `Backend::resample_at`. Each plane is contiguous, and of type `T`.
template <class T>
void sample_disks(const GridsOnDisks& grids, const Planes<T>& images, T* samples);

/// The adjoint of `sample_disks`.
template <class T>
void spread_disks(const GridsOnDisks& grids, const T* samples, Gradients<T> out);

} // namespace psept::cpu
