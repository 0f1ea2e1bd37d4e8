// object_features: each object is cut out onto a small blank patch, and patches go through the
// ordinary operators, so gradients and devices come with them.
#include "math/objects.h"

#include <ATen/ops/cat.h>
#include <ATen/ops/empty.h>
#include <torch/library.h>

#include <map>
#include <span>

#include "backend/registry.h"
#include "ops/arguments.h"
#include "ops/backward.h"
#include "ops/texture.h"

namespace psept {
namespace {

constexpr std::string_view kObjectFeatures = "object_features";
// The patches of one batch, and so their polar images, stay in cache.
constexpr int64_t kBatchPixels = 1 << 17;

using Batch = std::span<const Object* const>;

template <class T>
at::Tensor tensor_of(const std::vector<T>& values, at::Device device) {
  const at::Tensor tensor = at::empty({std::ssize(values)}, at::TensorOptions(at::kCPU).dtype<T>());
  std::ranges::copy(values, tensor.mutable_data_ptr<T>());
  return tensor.to(
      device, device.is_mps() && std::is_same_v<T, double> ? at::kFloat : tensor.scalar_type());
}

std::vector<Object> checked_objects(const at::Tensor& image, const at::Tensor& labels) {
  check_tensor(kObjectFeatures, "image", image, Numbers::real);
  TORCH_CHECK_VALUE(
      image.dim() <= 3, kObjectFeatures, ": image must be (H, W) or (C, H, W), got shape ",
      image.sizes());
  const Placement plane =
      resolve_placement(kObjectFeatures, {image.size(-2), image.size(-1)}, std::nullopt, 1.0);
  TORCH_CHECK_TYPE(
      c10::isIntegralType(labels.scalar_type(), /*includeBool=*/true), kObjectFeatures,
      ": labels must be integers, got ", c10::getDtypeNames(labels.scalar_type()).first);
  const Size size = {plane.height, plane.width};
  TORCH_CHECK_VALUE(
      labels.sizes() == at::IntArrayRef(size), kObjectFeatures,
      ": labels must have the image's size ", at::IntArrayRef(size), ", got shape ",
      labels.sizes());
  const bool is_narrow = labels.element_size() < 4 || labels.scalar_type() == at::kInt;
  const at::Tensor dense = labels.to(at::kCPU, is_narrow ? at::kInt : at::kLong).contiguous();
  auto objects = is_narrow ? find_objects(dense.const_data_ptr<int32_t>(), size)
                           : find_objects(dense.const_data_ptr<int64_t>(), size);
  TORCH_CHECK_VALUE(
      objects.empty() || objects.front().label > 0, kObjectFeatures,
      ": labels must be from 0 to 2^63 - 1, got ", objects.front().label);
  return objects;
}

/// (C, H W) to (C, objects, height, width).
at::Tensor cut_out(const at::Tensor& pixels, int64_t image_width, Batch batch) {
  int64_t height = 2; // One pixel would have no default grid.
  int64_t width = 2;
  for (const Object* object : batch) {
    height = std::max(height, object->disk.height);
    width = std::max(width, object->disk.width);
  }
  const auto for_each_stretch = [&](auto visit) {
    for (int64_t i = 0; i < std::ssize(batch); ++i) {
      const Object& object = *batch[i];
      for (const auto& [row, col, length] : object.stretches) {
        visit(
            (object.top + row) * image_width + object.left + col, (i * height + row) * width + col,
            length);
      }
    }
  };
  const int64_t channels = pixels.size(0);
  const at::Tensor patches = pixels.new_zeros({channels, std::ssize(batch) * height * width});
  if (pixels.is_cpu() && is_plain(pixels) && !needs_gradient(pixels) && !has_tangent(pixels)) {
    const int64_t bytes = pixels.element_size();
    for (int64_t channel = 0; channel < channels; ++channel) {
      const auto* from = static_cast<const std::byte*>(pixels[channel].const_data_ptr());
      auto* to = static_cast<std::byte*>(patches[channel].mutable_data_ptr());
      for_each_stretch([&](int64_t source, int64_t target, int64_t length) {
        std::copy_n(from + source * bytes, length * bytes, to + target * bytes);
      });
    }
  } else {
    std::vector<int64_t> sources;
    std::vector<int64_t> targets;
    for_each_stretch([&](int64_t source, int64_t target, int64_t length) {
      for (int64_t i = 0; i < length; ++i) {
        sources.push_back(source + i);
        targets.push_back(target + i);
      }
    });
    const at::Device device = pixels.device();
    patches.index_copy_(
        1, tensor_of(targets, device), pixels.index_select(1, tensor_of(sources, device)));
  }
  return patches.view({channels, std::ssize(batch), height, width});
}

/// (objects, 3): each centre, on its bounding box or on the image, and radius.
at::Tensor disks_of(Batch batch, bool on_image, at::Device device) {
  std::vector<double> values;
  for (const Object* object : batch) {
    const Placement& disk = object->disk;
    values.insert(
        values.end(),
        {disk.row + double(on_image ? object->top : 0),
         disk.col + double(on_image ? object->left : 0), disk.radius});
  }
  return tensor_of(values, device).view({std::ssize(batch), 3});
}

// An object's grid is the default one for the next of the radii 16, 20, 24, 28, 32, 40, ..., four
// to the octave. So it depends on that object alone, and yet many objects share it.
double grid_radius(double radius) {
  const double bounded = std::clamp(radius, 16.0, 2048.0); // At most 110 MB of samples a channel.
  const double step = std::ldexp(1.0, std::ilogb(bounded) - 2);
  return step * std::ceil(bounded / step);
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
    std::string_view weighting) {
  const std::vector<Object> objects = checked_objects(image, labels);
  const at::Device device = image.device();
  // Promoting copies integer images, but PyTorch cannot index all of their dtypes.
  const at::Tensor pixels =
      promoted(image).reshape({image.dim() == 3 ? image.size(0) : 1, labels.numel()}).contiguous();
  const bool is_psept = basis == "psept";
  const auto baselines = names_of(Basis{}).values;
  TORCH_CHECK_VALUE(
      is_psept || std::ranges::count(baselines, basis) > 0, kObjectFeatures,
      ": basis must be 'psept' or one of ", at::ArrayRef(baselines), ", got '", basis, "'");

  const bool is_texture = kind == "texture";
  const auto kinds = names_of(Kind{}).values;
  TORCH_CHECK_VALUE(
      is_texture || std::ranges::count(kinds, kind) > 0, kObjectFeatures,
      ": kind must be 'texture' or one of ", at::ArrayRef(kinds), ", got '", kind, "'");
  TORCH_CHECK_VALUE(
      is_psept || !is_texture, kObjectFeatures, ": basis must be 'psept' for kind='texture', got '",
      basis, "'");

  // The baselines and texture would let a mistake in these pass.
  parse<Selection>(kObjectFeatures, selection);
  parse<Interpolation>(kObjectFeatures, interpolation);
  parse<Weighting>(kObjectFeatures, weighting);

  // Cut out as the pixels are, this gives each object's mask.
  const at::Tensor everywhere = pixels.new_ones({1, is_texture ? labels.numel() : 0}, at::kByte);
  const auto describe = [&](Batch batch, double radius) {
    const at::Tensor patches = cut_out(pixels, image.size(-1), batch);
    if (is_texture) {
      const at::Tensor disks =
          disks_of(batch, /*on_image=*/false, device).expand({patches.size(0), -1, -1});
      const at::Tensor masks = cut_out(everywhere, image.size(-1), batch).expand_as(patches);
      return texture_of_regions(patches, disks, masks, kDefaultScales);
    }
    if (!is_psept) { // The baselines take fixed disks, and so one object at a time.
      static const auto op = find_operator("_moment_features");
      const Placement disk = batch.empty() ? Placement{1, 1, 0, 0, 1} : batch[0]->disk;
      return call(op, patches, basis, order, kind, std::vector{disk.row, disk.col}, disk.radius);
    }
    static const auto op = find_operator("features_at");
    const Geometry grid =
        resolve_geometry(kObjectFeatures, {1, 1}, {.radius = radius}, {order, order, true});
    const at::Tensor disks = disks_of(batch, /*on_image=*/false, device).unsqueeze(0);
    return call(
        op, patches, order, kind, selection, powers, grid.n_radial, grid.n_angular,
        disks.narrow(-1, 0, 2), disks.select(-1, 2), interpolation, name(Rings::midpoint),
        weighting);
  };

  std::vector<const Object*> all;
  std::vector<int64_t> ids;
  std::map<double, std::vector<const Object*>> by_grid;
  for (const Object& object : objects) {
    all.push_back(&object);
    ids.push_back(object.label);
    by_grid[grid_radius(object.disk.radius)].push_back(&object);
  }
  // The empty batch checks the options, and gives the table its width if there are no objects.
  std::vector parts = {describe({}, 1)};
  std::vector<int64_t> rows(objects.size());
  int64_t row = 0;
  for (const auto& [radius, members] : by_grid) {
    const auto step = is_psept ? size_t(std::ceil(kBatchPixels / (4 * radius * radius))) : 1;
    for (size_t first = 0; first < members.size(); first += step) {
      parts.push_back(
          describe(Batch(members).subspan(first, std::min(step, members.size() - first)), radius));
    }
    for (const Object* object : members) {
      rows[object - objects.data()] = row++;
    }
  }
  const at::Tensor table = in_dtype_of(
      image, at::cat(parts, 1).transpose(0, 1).index_select(0, tensor_of(rows, device)));
  const at::Tensor disks = disks_of(all, /*on_image=*/true, device);
  return {
      tensor_of(ids, device), image.dim() == 3 ? table : table.squeeze(1),
      disks.narrow(1, 0, 2).contiguous(), disks.select(1, 2).contiguous()};
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def(
      "_object_features(Tensor image, Tensor labels, int order, str basis, str kind, "
      "str selection, int powers, str interpolation, str weighting) -> (Tensor, Tensor, Tensor, "
      "Tensor)",
      object_features);
}

} // namespace psept
