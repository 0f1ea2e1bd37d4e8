// The private operators `_analyze` and `_analyze_at`, which serve `analyze` and `features`.
#pragma once

#include "ops/disks.h"

namespace psept {

/// Their options by name, in the order of the schema.
struct AnalyzeOptions {
  /// With a selection, the result is (..., coefficients, 2) and errors speak of `features`.
  /// Without one, it is (..., n_max + 1, m_max + 1, 2).
  std::optional<std::string_view> selection = std::nullopt;
  c10::SymIntArrayRef size;
  c10::SymInt n_max;
  c10::SymInt m_max;
  OptionalSize n_radial;
  OptionalSize n_angular;
  OptionalPoint center = std::nullopt;
  std::optional<double> radius = std::nullopt;
  std::string_view interpolation;
  std::string_view rings;
  std::string_view weighting;
};

/// Checks the options and fills in their defaults. It fixes any symbolic size.
Analysis resolve_analysis(const AnalyzeOptions& options);

at::Tensor analyze_to_pairs(const at::Tensor& image, const AnalyzeOptions& options);

at::Tensor analyze_to_pairs(const ImagesAndDisks& batch, const AnalyzeOptions& options);

} // namespace psept
