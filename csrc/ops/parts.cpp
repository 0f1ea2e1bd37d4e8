#include "ops/parts.h"

#include "ops/backward.h"

namespace psept {
namespace {

using Compute = c10::function_ref<at::Tensor(const ImagesAndDisks&)>;

// Cuts the batch dimension `dim`, and the next ones if one of its entries is still too large.
at::Tensor cut_batch(const ImagesAndDisks& batch, int64_t dim, int64_t most, Compute compute) {
  const at::Tensor images =
      batch.disks.defined() ? image_for_each(batch.image, batch.disks) : batch.image;
  const int64_t planes = count_planes(images);
  if (planes <= most) {
    return compute(batch);
  }
  const int64_t length = images.size(dim);
  if (length == 1) {
    return cut_batch(batch, dim + 1, most, compute);
  }
  const int64_t step = std::max<int64_t>(1, most / (planes / length));
  at::Tensor result;
  for (int64_t start = 0; start < length; start += step) {
    const auto slice = [&](const at::Tensor& x) {
      return x.defined() && x.size(dim) > 1 ? x.slice(dim, start, start + step) : x;
    };
    const at::Tensor part = cut_batch({slice(batch.image), slice(batch.disks)}, dim, most, compute);
    if (!result.defined()) {
      result = part.new_empty_symint(batch_and(images, 2, part.sym_size(-1)));
    }
    slice(result).copy_(part);
  }
  return result;
}

} // namespace

at::Tensor in_parts(
    const ImagesAndDisks& batch, int64_t coefficients, int64_t least_planes, Compute compute) {
  const bool may_cut =
      is_constant(batch.image) && (!batch.disks.defined() || is_constant(batch.disks));
  const int64_t per_part = may_cut ? shortcuts_for(batch.image).coefficients_per_part : 0;
  return per_part == 0
      ? compute(batch)
      : cut_batch(batch, 0, std::max(least_planes, per_part / coefficients), compute);
}

} // namespace psept
