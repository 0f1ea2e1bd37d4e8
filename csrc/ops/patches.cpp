#include "ops/patches.h"

#include <ATen/TensorOperators.h>
#include <ATen/core/LegacyTypeDispatch.h>
#include <ATen/ops/constant_pad_nd.h>

#include "backend/selection.h"
#include "ops/backward.h"
#include "plan/tables.h"

namespace psept {
namespace {

constexpr int64_t kLeastSide = 2; // One pixel would have no default grid.

at::Tensor copy_stretches(
    const at::Tensor& input, const Stretches& stretches, Direction direction) {
  const Backend* const backend = kernel_backend({input, stretches.list});
  if (backend == nullptr) {
    return aten_backend().copy_stretches(input, stretches, direction);
  }
  at::Tensor result = [&] {
    const at::AutoDispatchBelowADInplaceOrView below_autograd;
    return backend->copy_stretches(input, stretches, direction);
  }();
  if (needs_gradient(input)) {
    const auto back = direction == Direction::forward ? Direction::adjoint : Direction::forward;
    const auto formula = [total = stretches.total, from = stretches.from, to = stretches.to, back](
                             const at::Tensor& grad, at::TensorList saved) {
      return std::vector{copy_stretches(grad, {saved[0], total, from, to}, back)};
    };
    attach_backward(
        result, input,
        {.name = "psept::patchesBackward",
         .saved = {stretches.list},
         .constants = {stretches.total, stretches.from, stretches.to, int64_t(back)},
         .formula = formula});
  }
  return result;
}

} // namespace

PatchLayout::PatchLayout(Size image, std::span<const ObjectBatch> batches)
    : stretches_{{}, 0, image[0] * image[1], 0}, width_(image[1]) {
  std::vector<int64_t> list;
  for (const ObjectBatch& batch : batches) {
    int64_t height = kLeastSide;
    int64_t width = kLeastSide;
    for (const Object& object : batch) {
      height = std::max(height, object.disk.height);
      width = std::max(width, object.disk.width);
    }
    shapes_.push_back({std::ssize(batch), height, width});
    for (const Object& object : batch) {
      for (const auto& [row, col, length] : object.stretches) {
        list.push_back((object.top + row) * width_ + object.left + col);
        list.push_back(stretches_.to + row * width + col);
        list.push_back(length);
        stretches_.total += length;
      }
      stretches_.to += height * width;
    }
  }
  stretches_.list = host_tensor<int64_t>(list).view({std::ssize(list) / 3, 3});
}

std::vector<at::Tensor> PatchLayout::cut_out(const at::Tensor& pixels) const {
  return split(copy_stretches(pixels, stretches_, Direction::forward));
}

std::vector<at::Tensor> PatchLayout::masks(const at::Tensor& like) const {
  // Every stretch reads the same row of ones.
  const Stretches from_one_row{stretches_.list.clone(), stretches_.total, width_, stretches_.to};
  from_one_row.list.select(1, 0).zero_();
  return split(copy_stretches(like.new_ones({1, width_}), from_one_row, Direction::forward));
}

std::vector<at::Tensor> PatchLayout::split(const at::Tensor& flat) const {
  std::vector<int64_t> lengths;
  lengths.reserve(shapes_.size());
  for (const auto& [count, height, width] : shapes_) {
    lengths.push_back(count * height * width);
  }
  auto patches = flat.split_with_sizes(lengths, 1);
  for (size_t i = 0; i < patches.size(); ++i) {
    patches[i] = patches[i].unflatten(1, shapes_[i]);
  }
  return patches;
}

NewPixels::Ruler NewPixels::ruler(const Object& object, int axis) const {
  const int64_t length = axis == 0 ? object.disk.height : object.disk.width;
  const double step = steps_[axis];
  if (step == 1) {
    return {length, 0};
  }
  if (!is_centred_) {
    return {int64_t(std::ceil(double(length + 2) / step)), step / 2 - 1.5};
  }
  const double count = std::max(std::round(double(length) / step), 1.0);
  return {int64_t(count), (double(length - 1) - (count - 1) * step) / 2};
}

Placement NewPixels::disk(const Object& object) const {
  const Ruler down = ruler(object, 0);
  const Ruler across = ruler(object, 1);
  return {
      down.count, across.count, (object.disk.row - down.first) / steps_[0],
      (object.disk.col - across.first) / steps_[1],
      object.disk.radius / std::max(steps_[0], steps_[1])};
}

at::Tensor NewPixels::planes(const at::Tensor& patches, const ObjectBatch& batch) const {
  return rows(rows(patches, batch, 0).mT(), batch, 1).mT();
}

at::Tensor NewPixels::rows(const at::Tensor& patches, const ObjectBatch& batch, int axis) const {
  const double step = steps_[axis];
  if (step == 1) {
    return patches;
  }
  int64_t count = kLeastSide;
  for (const Object& object : batch) {
    count = std::max(count, ruler(object, axis).count);
  }
  // The rows of all patches follow each other, and then comes a blank one for taps outside a patch.
  const at::Tensor source = at::constant_pad_nd(patches.flatten(1, 2), {0, 0, 0, 1});
  const int64_t length = patches.size(2);
  const int64_t blank = std::ssize(batch) * length;
  const double window = std::max(step, 1.0); // A new pixel is the mean over this many old ones.
  at::Tensor sum;
  for (int64_t tap = 0; double(tap) < window + 1; ++tap) {
    std::vector<int64_t> places(batch.size() * count, blank);
    std::vector<double> weights(places.size());
    for (int64_t k = 0; k < std::ssize(batch); ++k) {
      const Ruler own = ruler(batch[k], axis);
      for (int64_t i = 0; i < own.count; ++i) {
        const double start = own.first + double(i) * step + (1 - window) / 2;
        const int64_t place = floor_to<int64_t>(start) + tap;
        const double overlap =
            std::min(start + window, double(place + 1)) - std::max(start, double(place));
        if (overlap > 0 && place >= 0 && place < length) {
          places[k * count + i] = k * length + place;
          weights[k * count + i] = overlap / window;
        }
      }
    }
    const at::Tensor term =
        select_repeatedly(source, 1, host_tensor<int64_t>(places).to(patches.device())) *
        uncached_table(weights, patches).unsqueeze(1);
    sum = sum.defined() ? sum + term : term;
  }
  return sum.unflatten(1, {std::ssize(batch), count});
}

} // namespace psept
