// features: from pixels to real feature vectors.
#include "ops/analyze.h"
#include "ops/backward.h"
#include "ops/disks.h"
#include "ops/kinds.h"
#include "ops/linear.h"

namespace psept {
namespace {

constexpr std::string_view kFeatures = "features";

Kind checked_kind(std::string_view name) {
  TORCH_CHECK_VALUE(
      name != "texture", kFeatures,
      ": kind must not be 'texture' here; use texture_features or PSepTTexture");
  return parse<Kind>(kFeatures, name);
}

Orders checked_orders(int64_t order, std::string_view selection, int64_t powers) {
  check_range(kFeatures, "order", order, 0, kMaxOrder);
  check_range(kFeatures, "powers", powers, 1, kMaxPowers);
  return {order, order, parse<Selection>(kFeatures, selection) == Selection::pyramid};
}

// Applies `compute` to parts of the outermost batch dimension, so that intermediate results stay in
// cache and do not grow with the batch.
at::Tensor in_parts(
    const at::Tensor& image,
    int64_t planes_per_part,
    c10::function_ref<at::Tensor(const at::Tensor&)> compute) {
  const int64_t planes = count_planes(image);
  if (planes <= planes_per_part) {
    return compute(image);
  }
  const int64_t length = image.size(0);
  if (length == 1) {
    return in_parts(image[0], planes_per_part, compute).unsqueeze(0);
  }
  const int64_t step = std::max<int64_t>(1, planes_per_part / (planes / length));
  at::Tensor result;
  for (int64_t start = 0; start < length; start += step) {
    const at::Tensor part = in_parts(image.slice(0, start, start + step), planes_per_part, compute);
    if (!result.defined()) {
      result = part.new_empty_symint(batch_and(image, 2, part.sym_size(-1)));
    }
    result.slice(0, start, start + step).copy_(part);
  }
  return result;
}

at::Tensor features_kernel(
    const at::Tensor& image,
    int64_t order,
    std::string_view kind_name,
    std::string_view selection,
    int64_t powers,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalPoint center,
    std::optional<double> radius,
    std::string_view interpolation,
    std::string_view rings,
    std::string_view weighting) {
  check_tensor(kFeatures, "image", image, Numbers::real);
  const Kind kind = checked_kind(kind_name);
  const Orders orders = checked_orders(order, selection, powers);
  const AnalyzeOptions options{
      .selection = selection,
      .size = plane_size(image),
      .n_max = order,
      .m_max = order,
      .n_radial = std::move(n_radial),
      .n_angular = std::move(n_angular),
      .center = center,
      .radius = radius,
      .interpolation = interpolation,
      .rings = rings,
      .weighting = weighting};
  const auto compute = [&](const at::Tensor& part) {
    const at::Tensor pairs = analyze_to_pairs(part, options);
    return in_dtype_of(image, feature_kind(kind).compute(pairs, orders, powers));
  };
  if (needs_gradient(image) || has_tangent(image)) {
    return compute(image);
  }
  // Nothing will be differentiated, so the coefficients need not be kept.
  const Shortcuts shortcuts = shortcuts_for(image);
  if (kind == Kind::magnitude && shortcuts.analyze_to_magnitudes != nullptr && image.numel() > 0) {
    const at::Tensor fused = shortcuts.analyze_to_magnitudes(image, resolve_analysis(options));
    if (fused.defined()) {
      return in_dtype_of(image, fused);
    }
  }
  if (shortcuts.coefficients_per_part == 0) {
    return compute(image);
  }
  constexpr int64_t kMinPlanesPerPart = 32;
  return in_parts(
      image, std::max(kMinPlanesPerPart, shortcuts.coefficients_per_part / orders.count()),
      compute);
}

at::Tensor features_at_kernel(
    const at::Tensor& image,
    int64_t order,
    std::string_view kind_name,
    std::string_view selection,
    int64_t powers,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalTensor center,
    OptionalTensor radius,
    std::string_view interpolation,
    std::string_view rings,
    std::string_view weighting) {
  const ImagesAndDisks batch = pack_disks(kFeatures, image, center, radius);
  const FeatureKind kind = feature_kind(checked_kind(kind_name));
  const Orders orders = checked_orders(order, selection, powers);
  const at::Tensor pairs = analyze_to_pairs(
      batch,
      {.selection = selection,
       .size = plane_size(image),
       .n_max = order,
       .m_max = order,
       .n_radial = std::move(n_radial),
       .n_angular = std::move(n_angular),
       .interpolation = interpolation,
       .rings = rings,
       .weighting = weighting});
  return in_dtype_of(image, kind.compute(pairs, orders, powers));
}

std::vector<std::string> feature_names(
    int64_t order, std::string_view kind, std::string_view selection, int64_t powers) {
  return feature_kind(checked_kind(kind)).names(checked_orders(order, selection, powers), powers);
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  const std::string head =
      "Tensor image, int order=10, str kind='magnitude', str selection='pyramid', int powers=3, ";
  const std::string tail = ", str weighting='sqrt'";
  define_composite(m, "features", head + PSEPT_GRID_SCHEMA + tail, features_kernel);
  define_composite(m, "features_at", head + PSEPT_GRID_AT_SCHEMA + tail, features_at_kernel);
  m.def("_feature_names(int order, str kind, str selection, int powers) -> str[]", feature_names);
}

} // namespace psept
