#include "ops/patches.h"

#include <ATen/TensorOperators.h>
#include <ATen/core/LegacyTypeDispatch.h>
#include <ATen/ops/stack.h>

#include "backend/selection.h"
#include "ops/backward.h"
#include "plan/tables.h"

namespace psept {
namespace {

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

PatchLayout::PatchLayout(const LabelImage& labels, std::span<const ObjectBatch> batches)
    : stretches_{{}, 0, labels.size[0] * labels.size[1], 0}, width_(labels.size[1]) {
  std::vector<int64_t> list;
  std::vector<Stretch> own;
  for (const ObjectBatch batch : batches) {
    int64_t height = 2; // One pixel would have no default grid.
    int64_t width = 2;
    for (const Object* object : batch) {
      height = std::max(height, object->disk.height);
      width = std::max(width, object->disk.width);
    }
    shapes_.push_back({std::ssize(batch), height, width});
    for (const Object* object : batch) {
      labels.list_stretches(*object, own);
      for (const auto& [row, col, length] : own) {
        list.push_back((object->top + row) * width_ + object->left + col);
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

// The new patch begins one old pixel early, where the interpolation has fallen to zero.

at::Tensor SquarePixels::planes(const at::Tensor& patches) const {
  const int64_t dim = axis_ - 2;
  const int64_t length = patches.size(dim);
  std::vector<int64_t> places;
  std::vector<double> fractions;
  for (int64_t i = 0; double(i) < double(length + 2) * ratio_; ++i) {
    const double position = (double(i) + 0.5) / ratio_ + 0.5; // After two pixels of padding.
    places.push_back(int64_t(position));
    fractions.push_back(position - double(places.back()));
  }
  const at::Tensor padded = axis_ == 0 ? at::constant_pad_nd(patches, {0, 0, 2, 3})
                                       : at::constant_pad_nd(patches, {2, 3});
  const at::Tensor before = host_tensor<int64_t>(places).to(patches.device());
  const at::Tensor weights = uncached_table(fractions, patches);
  return select_repeatedly(padded, dim, before)
      .lerp(
          select_repeatedly(padded, dim, before + 1), axis_ == 0 ? weights.unsqueeze(1) : weights);
}

at::Tensor SquarePixels::disks(const at::Tensor& disks) const {
  auto parts = disks.unbind(-1);
  parts[axis_] = (parts[axis_] + 1.5) * ratio_ - 0.5;
  return at::stack(parts, -1);
}

} // namespace psept
