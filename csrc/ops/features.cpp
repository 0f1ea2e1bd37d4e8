// features: from pixels to real feature vectors.
#include "ops/analyze.h"
#include "ops/backward.h"
#include "ops/disks.h"
#include "ops/kinds.h"
#include "ops/linear.h"
#include "ops/parts.h"

namespace psept {
namespace {

constexpr std::string_view kFeatures = "features";

Kind checked_kind(std::string_view name) {
  TORCH_CHECK_VALUE(
      name != "texture", kFeatures,
      ": kind must not be 'texture' here; use texture_features or PSepTTexture");
  TORCH_CHECK_VALUE(
      name != "embedding", kFeatures,
      ": kind must not be 'embedding' here; use embed or PSepTEmbedding");
  return parse<Kind>(kFeatures, name);
}

Orders checked_orders(int64_t order, std::string_view selection, int64_t powers) {
  check_range(kFeatures, "order", order, 0, kMaxOrder);
  check_range(kFeatures, "powers", powers, 1, kMaxPowers);
  return {order, order, parse<Selection>(kFeatures, selection) == Selection::pyramid};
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
  // If nothing will be differentiated, the coefficients need not be kept.
  const auto kernel = shortcuts_without_gradient(image).analyze_to_magnitudes;
  if (kind == Kind::magnitude && kernel != nullptr) {
    if (const at::Tensor fused = kernel(image, resolve_analysis(options)); fused.defined()) {
      return in_dtype_of(image, fused);
    }
  }
  return in_parts(
      {image, {}}, orders.count(), kPlanesForTwoThreads, [&](const ImagesAndDisks& part) {
        const at::Tensor pairs = analyze_to_pairs(part.image, options);
        return in_dtype_of(image, feature_kind(kind).compute(pairs, orders, powers));
      });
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
  const AnalyzeOptions options{
      .selection = selection,
      .size = plane_size(image),
      .n_max = order,
      .m_max = order,
      .n_radial = std::move(n_radial),
      .n_angular = std::move(n_angular),
      .interpolation = interpolation,
      .rings = rings,
      .weighting = weighting};
  return in_parts(batch, orders.count(), kPlanesForTwoThreads, [&](const ImagesAndDisks& part) {
    return in_dtype_of(image, kind.compute(analyze_to_pairs(part, options), orders, powers));
  });
}

// For PSepTLinear: the coefficients (..., (order + 1)^2, 2) on the grid of `features`. `Center` and
// `Radius` are those of a fixed disk, or tensors.
template <class Center, class Radius>
at::Tensor square_pairs_kernel(
    const at::Tensor& image,
    int64_t order,
    OptionalSize n_radial,
    OptionalSize n_angular,
    Center center,
    Radius radius,
    std::string_view interpolation,
    std::string_view rings,
    std::string_view weighting) {
  check_tensor(kFeatures, "image", image, Numbers::real);
  check_range(kFeatures, "order", order, 0, kMaxOrder);
  const AnalyzeOptions options{
      .selection = name(Selection::square),
      .size = plane_size(image),
      .n_max = order,
      .m_max = order,
      .n_radial = std::move(n_radial),
      .n_angular = std::move(n_angular),
      .interpolation = interpolation,
      .rings = rings,
      .weighting = weighting};
  if constexpr (std::is_same_v<Center, OptionalTensor>) {
    return analyze_to_pairs(pack_disks("PSepTLinear", image, center, radius), options);
  } else {
    AnalyzeOptions on_disk = options;
    on_disk.center = center;
    on_disk.radius = radius;
    return analyze_to_pairs(image, on_disk);
  }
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
  define_composite(
      m, "_square_pairs", "Tensor image, int order, " PSEPT_GRID_SCHEMA + tail,
      square_pairs_kernel<OptionalPoint, std::optional<double>>);
  define_composite(
      m, "_square_pairs_at", "Tensor image, int order, " PSEPT_GRID_AT_SCHEMA + tail,
      square_pairs_kernel<OptionalTensor, OptionalTensor>);
  m.def("_feature_names(int order, str kind, str selection, int powers) -> str[]", feature_names);
}

} // namespace psept
