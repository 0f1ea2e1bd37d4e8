// The parts of the CPU's back end that take a disk for each image. `Backend` has their contracts.
#pragma once

#include "backend/backend.h"

namespace psept::cpu {

at::Tensor analyze_at(const at::Tensor& image, const at::Tensor& disks, const Analysis& analysis);

std::optional<DiskGradients> analyze_at_backward(
    const DiskBackward& pass, const Analysis& analysis);

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Shared& shared,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction);

at::Tensor moments_at(const at::Tensor& image, const at::Tensor& disks, Basis basis, int64_t order);

DiskGradients moments_at_backward(const DiskBackward& pass, Basis basis, int64_t order, Size size);

at::Tensor spread(const at::Tensor& image, double threshold);

} // namespace psept::cpu
