// object_features: each object is cut out onto a small blank patch, and batches of patches go
// through the operators for tensor disks, so gradients and devices come with them.
#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>
#include <torch/library.h>

#include "ops/arguments.h"
#include "ops/backward.h"
#include "ops/embedding.h"
#include "ops/labels.h"
#include "ops/patches.h"
#include "ops/texture.h"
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

/// The shorter side of a pixel, and both sides over that.
std::pair<double, Point> checked_spacing(OptionalPoint spacing) {
  if (!spacing) {
    return {1, {1, 1}};
  }
  check_pair(kObjectFeatures, "spacing", spacing->size());
  const auto [shorter, longer] = std::minmax((*spacing)[0], (*spacing)[1]);
  constexpr double kMaxAspect = 16;
  TORCH_CHECK_VALUE(
      shorter > 0 && std::isfinite((*spacing)[0] + (*spacing)[1]) && longer <= kMaxAspect * shorter,
      kObjectFeatures, ": spacing must be two finite lengths above 0, one at most ", kMaxAspect,
      " times the other, got ", *spacing);
  return {shorter, {(*spacing)[0] / shorter, (*spacing)[1] / shorter}};
}

/// (objects, 3): each centre, on its bounding box or on the image, and radius.
at::Tensor disks_of(ObjectBatch batch, bool on_image, const at::Tensor& like) {
  std::vector<double> values;
  for (const Object* object : batch) {
    const Placement& disk = object->disk;
    values.insert(
        values.end(),
        {disk.row + double(on_image ? object->top : 0),
         disk.col + double(on_image ? object->left : 0), disk.radius});
  }
  return host_tensor<double>(values)
      .view({std::ssize(batch), 3})
      .to(like.device(), widest_dtype(like));
}

// An object's grid is the default one for the next of the radii 16, 20, 24, 28, 32, 40, ..., four
// to the octave. So it depends on that object alone, and yet many objects share it.
double grid_radius(double radius) {
  const double bounded = std::clamp(radius, 16.0, 2048.0); // At most 110 MB of samples a channel.
  const double step = std::ldexp(1.0, std::ilogb(bounded) - 2);
  return step * std::ceil(bounded / step);
}

/// Objects that share a grid, and at most about `pixels` of patches to a batch.
std::vector<ObjectBatch> batches_of(std::vector<const Object*>& objects, double pixels) {
  const auto grid_of = [](const Object* object) { return grid_radius(object->disk.radius); };
  std::ranges::sort(objects, {}, [&](const Object* o) { return std::pair(grid_of(o), o->label); });
  // An empty batch checks the options, and gives the table its width.
  std::vector<ObjectBatch> batches(objects.empty() ? 1 : 0);
  for (auto first = objects.begin(); first != objects.end();) {
    const double radius = grid_of(*first);
    const auto same = std::ranges::upper_bound(first, objects.end(), radius, {}, grid_of) - first;
    const auto count = int64_t(std::min(double(same), std::ceil(pixels / (4 * radius * radius))));
    batches.emplace_back(first, first + count);
    first += count;
  }
  return batches;
}

/// What is measured on each patch.
struct Description {
  /// Whether the features are pooled over each object's mask, and so use no polar grid.
  bool uses_masks() const {
    return kind == "texture" || kind == "embedding";
  }

  void check() const {
    const auto baselines = names_of(Basis{}).values;
    TORCH_CHECK_VALUE(
        basis == "psept" || std::ranges::count(baselines, basis) > 0, kObjectFeatures,
        ": basis must be 'psept' or one of ", at::ArrayRef(baselines), ", got '", basis, "'");
    const auto kinds = names_of(Kind{}).values;
    TORCH_CHECK_VALUE(
        uses_masks() || std::ranges::count(kinds, kind) > 0, kObjectFeatures,
        ": kind must be 'texture', 'embedding' or one of ", at::ArrayRef(kinds), ", got '", kind,
        "'");
    TORCH_CHECK_VALUE(
        basis == "psept" || !uses_masks(), kObjectFeatures, ": basis must be 'psept' for kind='",
        kind, "', got '", basis, "'");
    // The kinds without a grid would let a mistake in these pass.
    parse<Selection>(kObjectFeatures, selection);
    parse<Interpolation>(kObjectFeatures, interpolation);
    parse<Weighting>(kObjectFeatures, weighting);
  }

  /// (objects, C, features) for each batch. The embedding has 1 in place of C.
  std::vector<at::Tensor> of(
      const at::Tensor& pixels,
      const LabelImage& labels,
      std::span<const ObjectBatch> batches) const {
    const PatchLayout layout(labels, batches);
    const auto masks = uses_masks() ? layout.masks(pixels) : std::vector<at::Tensor>();
    auto tables = layout.cut_out(pixels);
    for (size_t i = 0; i < batches.size(); ++i) {
      tables[i] = of_patches(tables[i], masks.empty() ? at::Tensor() : masks[i], batches[i])
                      .transpose(0, 1);
    }
    return tables;
  }

  at::Tensor of_patches(at::Tensor patches, at::Tensor masks, ObjectBatch batch) const {
    at::Tensor disks = disks_of(batch, /*on_image=*/false, patches).unsqueeze(0);
    if (aspect[0] != aspect[1]) {
      const SquarePixels square(aspect);
      patches = square.planes(patches);
      disks = square.disks(disks);
      if (masks.defined()) { // The blank around an object must not darken its rim.
        const at::Tensor shares = square.planes(masks);
        masks = shares.gt(0.499).to(shares.scalar_type());
        patches = patches / shares.clamp_min(0.499);
      }
    }
    if (kind == "embedding") {
      return embedding_of_regions(patches.transpose(0, 1), disks[0], masks[0]).unsqueeze(0);
    }
    if (kind == "texture") {
      return texture_of_regions(
          patches, disks.expand({patches.size(0), -1, -1}), masks.expand_as(patches),
          kDefaultScales);
    }
    const at::Tensor center = disks.narrow(-1, 0, 2);
    const at::Tensor radius = disks.select(-1, 2);
    if (basis != "psept") {
      static const auto op = find_operator("_moment_features_at");
      return call(op, patches, basis, order, kind, center, radius);
    }
    static const auto op = find_operator("features_at");
    const Grid nominal{.radius = batch.empty() ? 1 : grid_radius(batch.front()->disk.radius)};
    const Geometry grid = resolve_geometry(kObjectFeatures, {1, 1}, nominal, {order, order, true});
    return call(
        op, patches, order, kind, selection, powers, grid.n_radial, grid.n_angular, center, radius,
        interpolation, name(Rings::midpoint), weighting);
  }

  int64_t order;
  std::string_view basis;
  std::string_view kind;
  std::string_view selection;
  int64_t powers;
  std::string_view interpolation;
  std::string_view weighting;
  Point aspect;
};

/// (objects, C, features), in the order of `objects`.
at::Tensor describe_objects(
    const Description& description,
    const at::Tensor& pixels,
    const LabelImage& labels,
    const std::vector<Object>& objects,
    std::vector<const Object*> by_grid) {
  const auto rows_of = [&](ObjectBatch batch) {
    std::vector<int64_t> rows(batch.size());
    std::ranges::transform(
        batch, rows.begin(), [&](auto* object) { return object - objects.data(); });
    return host_tensor<int64_t>(rows).to(pixels.device());
  };
  const int64_t per_part = backend_for(pixels).shortcuts.patch_pixels_per_part;
  const auto batches = batches_of(by_grid, per_part > 0 ? double(per_part) : INFINITY);
  if (!is_constant(pixels)) {
    const at::Tensor table = at::cat(description.of(pixels, labels, batches));
    return table.index_select(0, rows_of(by_grid).argsort());
  }
  at::Tensor table;
  for (const ObjectBatch& batch : batches) {
    const at::Tensor part = description.of(pixels, labels, {&batch, 1}).front();
    if (!table.defined()) {
      table = part.new_empty({std::ssize(objects), part.size(1), part.size(2)});
    }
    table.index_copy_(0, rows_of(batch), part);
  }
  return table;
}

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
  check_image_and_labels(image, labels);
  const auto [unit, aspect] = checked_spacing(spacing);
  const Description description{order,  basis,         kind,      selection,
                                powers, interpolation, weighting, aspect};
  description.check();
  TORCH_CHECK_VALUE(
      kind != "embedding" || image.dim() == 2 || image.size(0) > 0, kObjectFeatures,
      ": image must have at least one channel for kind='embedding', got shape ", image.sizes());
  TORCH_CHECK_VALUE(
      disk == "tight" || disk == "moments", kObjectFeatures,
      ": disk must be 'tight' or 'moments', got '", disk, "'");
  // Taps reach past the rim, while masks that are pooled over must lie within it.
  const double margin = description.uses_masks() ? 0 : 3;
  const Labelled labelled(labels);
  const std::vector<Object> objects = labelled.find_objects({disk == "moments", aspect, margin});

  std::vector<const Object*> all;
  std::vector<int64_t> ids;
  for (const Object& object : objects) {
    all.push_back(&object);
    ids.push_back(object.label);
  }
  const at::Tensor pixels =
      promoted(image).reshape({image.dim() == 3 ? image.size(0) : 1, labels.numel()}).contiguous();
  const at::Tensor table =
      in_dtype_of(image, describe_objects(description, pixels, labelled.image(), objects, all));
  const at::Tensor disks = disks_of(all, /*on_image=*/true, image);
  const bool has_channels = image.dim() == 3 && kind != "embedding";
  return {
      host_tensor<int64_t>(ids).to(image.device()), has_channels ? table : table.squeeze(1),
      disks.narrow(1, 0, 2).contiguous(), disks.select(1, 2).mul(unit)};
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def(
      "_object_features(Tensor image, Tensor labels, int order, str basis, str kind, "
      "str selection, int powers, str interpolation, str weighting, str disk='tight', "
      "float[]? spacing=None) -> (Tensor, Tensor, Tensor, Tensor)",
      object_features);
  // Otherwise torch.func would wrap the labels, which must be read.
  m.impl("_object_features", c10::DispatchKey::FuncTorchDynamicLayerFrontMode, object_features);
}

} // namespace psept
