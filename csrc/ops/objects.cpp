// The operators behind `object_features` and `object_table`, which scan the labels once for any
// number of kinds.
#include <torch/library.h>

#include "backend/shapes.h"
#include "ops/arguments.h"
#include "ops/description.h"
#include "ops/grid.h"
#include "ops/labels.h"
#include "ops/measurements.h"
#include "plan/tables.h"

namespace psept {
namespace {

void check_image_and_labels(const at::Tensor& image, const at::Tensor& labels) {
  check_tensor(kObjectFeatures, "image", image, Numbers::real);
  TORCH_CHECK_VALUE(
      image.dim() <= 3, kObjectFeatures, ": image must be (H, W) or (C, H, W), got shape ",
      image.sizes());
  const at::IntArrayRef size = image.sizes().slice(image.dim() - 2);
  TORCH_CHECK_VALUE(
      labels.sizes() == size || labels.sizes() != image.sizes().slice(0, 2), kObjectFeatures,
      ": image must have its channel axis first, as (C, H, W), got shape ", image.sizes(),
      ". Move it there with image.movedim(-1, 0), or np.moveaxis(image, -1, 0)");
  TORCH_CHECK_VALUE(
      labels.sizes() == size, kObjectFeatures, ": labels must have the image's size ", size,
      ", got shape ", labels.sizes());
}

constexpr double kMaxEnlargement = 16;
constexpr double kMaxBinning = 64;

Point checked_spacing(OptionalPoint spacing) {
  if (!spacing) {
    return {1, 1};
  }
  check_pair(kObjectFeatures, "spacing", spacing->size());
  const auto [shorter, longer] = std::minmax((*spacing)[0], (*spacing)[1]);
  TORCH_CHECK_VALUE(
      shorter > 0 && std::isfinite((*spacing)[0] + (*spacing)[1]) &&
          longer <= kMaxEnlargement * shorter,
      kObjectFeatures, ": spacing must be two finite lengths above 0, one at most ",
      kMaxEnlargement, " times the other, got ", *spacing);
  return {(*spacing)[0], (*spacing)[1]};
}

void check_pixel_size(double pixel_size, Point spacing) {
  const double least = std::max(spacing[0], spacing[1]) / kMaxEnlargement;
  const double most = std::min(spacing[0], spacing[1]) * kMaxBinning;
  TORCH_CHECK_VALUE(
      pixel_size >= least && pixel_size <= most, kObjectFeatures, ": pixel_size must be from ",
      least, " to ", most, " for a spacing of ", at::ArrayRef(spacing), ", got ", pixel_size);
}

void check_kinds(Description description, const std::vector<std::string>& kinds, int64_t channels) {
  const std::string_view basis = description.basis;
  const auto baselines = names_of(Basis{}).values;
  TORCH_CHECK_VALUE(
      basis == "psept" || std::ranges::count(baselines, basis) > 0, kObjectFeatures,
      ": basis must be 'psept' or one of ", at::ArrayRef(baselines), ", got '", basis, "'");
  TORCH_CHECK_VALUE(!kinds.empty(), kObjectFeatures, ": kind must name a kind, got an empty list");
  const auto on_grids = names_of(Kind{}).values;
  bool uses_basis = false;
  for (const std::string& kind : kinds) {
    description.kind = kind;
    const bool has_grid = std::ranges::count(on_grids, kind) > 0;
    uses_basis |= has_grid;
    TORCH_CHECK_VALUE(
        has_grid || description.uses_masks() || is_measurement(kind), kObjectFeatures,
        ": kind must be 'texture', 'embedding', one of ", at::ArrayRef(on_grids),
        " or, in a table, 'profile', 'shape', 'intensity' or 'colocalization', got '", kind, "'");
    TORCH_CHECK_VALUE(
        kind != "embedding" || channels > 0, kObjectFeatures,
        ": image must have at least one channel for kind='embedding', got none");
  }
  TORCH_CHECK_VALUE(
      basis == "psept" || uses_basis, kObjectFeatures, ": basis must be 'psept' for kind='",
      kinds.front(), "', got '", basis, "'");
  // The kinds without a grid would let a mistake in these pass.
  parse<Selection>(kObjectFeatures, description.selection);
  parse<Interpolation>(kObjectFeatures, description.interpolation);
  parse<Weighting>(kObjectFeatures, description.weighting);
}

/// Gives these tensors, each with a row for each object: the labels, the centres, the radii, the
/// three values of `outlines`, whether the object is sparse, and then one for each kind.
std::vector<at::Tensor> describe_objects(
    const at::Tensor& image,
    const at::Tensor& labels,
    const std::vector<std::string>& kinds,
    int64_t order,
    std::string_view basis,
    std::string_view selection,
    int64_t powers,
    std::string_view interpolation,
    std::string_view weighting,
    std::string_view disk,
    OptionalPoint given_spacing,
    std::optional<double> pixel_size) {
  check_image_and_labels(image, labels);
  const int64_t channels = image.dim() == 3 ? image.size(0) : 1;
  const Point spacing = checked_spacing(given_spacing);
  const double unit = std::min(spacing[0], spacing[1]);
  if (pixel_size) {
    check_pixel_size(*pixel_size, spacing);
  }
  Description description{
      .kind = {},
      .order = order,
      .basis = basis,
      .selection = selection,
      .powers = powers,
      .interpolation = interpolation,
      .weighting = weighting,
      .enclosure = {disk == "moments", {spacing[0] / unit, spacing[1] / unit}},
      .pixel_size = pixel_size.value_or(unit) / unit};
  check_kinds(description, kinds, channels);
  TORCH_CHECK_VALUE(
      disk == "tight" || disk == "moments", kObjectFeatures,
      ": disk must be 'tight' or 'moments', got '", disk, "'");

  const Labelled labelled(labels);
  const LabelImage plane = labelled.image();
  const std::vector<Object> objects = labelled.find_objects(description.enclosure);
  std::vector<int64_t> ids;
  std::vector<double> centers;
  std::vector<double> radii;
  std::vector<int64_t> is_sparse;
  for (const Object& object : objects) {
    ids.push_back(object.label);
    centers.push_back(object.disk.row + double(object.top));
    centers.push_back(object.disk.col + double(object.left));
    radii.push_back(object.disk.radius * unit);
    is_sparse.push_back(int64_t{object.is_sparse()});
  }
  const int64_t count = std::ssize(objects);
  std::vector results = {
      host_tensor<int64_t>(ids).to(image.device()),
      host_tensor<double>(centers).view({count, 2}).to(image.device(), widest_dtype(image)),
      host_tensor<double>(radii).to(image.device(), widest_dtype(image)),
      host_tensor<int64_t>(outlines(objects, plane.size)).view({count, 3}),
      host_tensor<int64_t>(is_sparse)};

  const at::Tensor pixels = promoted(image).reshape({channels, labels.numel()}).contiguous();
  for (const std::string& kind : kinds) {
    if (is_measurement(kind)) {
      results.push_back(measure_objects(kind, pixels, plane, objects, spacing));
      continue;
    }
    description.kind = kind;
    const at::Tensor table = in_dtype_of(image, description.of(pixels, plane.size, objects));
    results.push_back(image.dim() == 3 && kind != "embedding" ? table : table.squeeze(1));
  }
  return results;
}

// Models that earlier releases scripted call this operator.
std::tuple<at::Tensor, at::Tensor, at::Tensor, at::Tensor> object_features(
    const at::Tensor& image,
    const at::Tensor& labels,
    int64_t order,
    std::string_view basis,
    std::string_view kind,
    std::string_view selection,
    int64_t powers,
    std::string_view interpolation,
    std::string_view weighting,
    std::string_view disk,
    OptionalPoint spacing) {
  const auto results = describe_objects(
      image, labels, {std::string(kind)}, order, basis, selection, powers, interpolation, weighting,
      disk, spacing, std::nullopt);
  return {results[0], results.back(), results[1], results[2]};
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def(
      "_describe_objects(Tensor image, Tensor labels, str[] kinds, int order, str basis, "
      "str selection, int powers, str interpolation, str weighting, str disk, float[]? spacing, "
      "float? pixel_size) -> Tensor[]",
      describe_objects);
  m.def(
      "_object_features(Tensor image, Tensor labels, int order, str basis, str kind, "
      "str selection, int powers, str interpolation, str weighting, str disk='tight', "
      "float[]? spacing=None) -> (Tensor, Tensor, Tensor, Tensor)",
      object_features);
  // Otherwise torch.func would wrap the labels, which must be read.
  m.impl("_describe_objects", c10::DispatchKey::FuncTorchDynamicLayerFrontMode, describe_objects);
  m.impl("_object_features", c10::DispatchKey::FuncTorchDynamicLayerFrontMode, object_features);
}

} // namespace psept
