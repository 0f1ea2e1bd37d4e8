#pragma once

#include "ops/arguments.h"

namespace psept {

/// The (n_radial, n_angular) that `op` will use for `image`, for results whose shape depends on it.
/// The search for the default grid cannot be followed symbolically, so if the image's size is
/// symbolic these are new symbols, which get their values at run time.
std::array<c10::SymInt, 2> grid_size(
    std::string_view op,
    const at::Tensor& image,
    const OptionalSize& n_radial,
    const OptionalSize& n_angular,
    std::optional<double> radius,
    const OptionalSize& n_max = std::nullopt,
    const OptionalSize& m_max = std::nullopt);

} // namespace psept
