#pragma once

#include "ops/arguments.h"

namespace psept {

/// The lengths of a grid that a result can have as a dimension.
enum class Length : uint8_t { n_radial, n_angular, one_sided_columns };

/// The arguments that decide which grid an operator uses.
struct GridQuery {
  std::string_view op;
  OptionalSize n_radial;
  OptionalSize n_angular;
  std::optional<double> radius;
  OptionalSize n_max = std::nullopt;
  OptionalSize m_max = std::nullopt;

  /// The search for the default grid cannot be followed symbolically, so if the image's size is
  /// symbolic this is a new symbol, which gets its value at run time. Compilers require that the
  /// caller's result has that symbol as a dimension.
  c10::SymInt length(const at::Tensor& image, Length length) const;
};

} // namespace psept
