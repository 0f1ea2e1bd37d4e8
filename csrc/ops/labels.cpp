#include "ops/labels.h"

#include <torch/library.h>

#include "ops/checks.h"
#include "plan/tables.h"

namespace psept {

Labelled::Labelled(const at::Tensor& labels) {
  TORCH_CHECK_TYPE(
      c10::isIntegralType(labels.scalar_type(), /*includeBool=*/true), kObjectFeatures,
      ": labels must be integers, got ", c10::getDtypeNames(labels.scalar_type()).first);
  TORCH_CHECK_VALUE(
      labels.dim() == 2, kObjectFeatures, ": labels must be (H, W), got shape ", labels.sizes());
  resolve_placement(kObjectFeatures, {labels.size(0), labels.size(1)}, std::nullopt, 1.0);
  const bool is_narrow = labels.element_size() < 4 || labels.scalar_type() == at::kInt;
  const OutsideTransforms outside;
  dense_ = labels.to(at::kCPU, is_narrow ? at::kInt : at::kLong).contiguous();
}

LabelImage Labelled::image() const {
  const Size size = {dense_.size(0), dense_.size(1)};
  return dense_.scalar_type() == at::kInt ? LabelImage{dense_.const_data_ptr<int32_t>(), size}
                                          : LabelImage{dense_.const_data_ptr<int64_t>(), size};
}

std::vector<Object> Labelled::find_objects(const Enclosure& enclosure) const {
  std::vector<Object> objects = image().find_objects(enclosure);
  TORCH_CHECK_VALUE(
      objects.empty() || objects.front().label > 0, kObjectFeatures,
      ": labels must be from 0 to 2^63 - 1, got ", objects.front().label);
  return objects;
}

std::vector<int64_t> outlines(std::span<const Object> objects, Size image) {
  std::vector<int64_t> values;
  for (const Object& object : objects) {
    const bool touches_border = object.top == 0 || object.left == 0 ||
        object.top + object.disk.height == image[0] || object.left + object.disk.width == image[1];
    values.insert(values.end(), {object.area(), int64_t{touches_border}, object.topology().pieces});
  }
  return values;
}

namespace {

// Models that earlier releases scripted may name this operator.
std::vector<int64_t> object_shapes(const at::Tensor& labels) {
  const Labelled labelled(labels);
  return outlines(labelled.find_objects({}), labelled.image().size);
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_object_shapes(Tensor labels) -> int[]", object_shapes);
  m.impl("_object_shapes", c10::DispatchKey::FuncTorchDynamicLayerFrontMode, object_shapes);
}

} // namespace psept
