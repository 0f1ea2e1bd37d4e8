#include "ops/disks.h"

#include <ATen/ExpandUtils.h>
#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/stack.h>

#include "plan/tables.h"

namespace psept {
namespace {

// `trailing` is the number of dimensions that one disk takes.
void check_batch(
    std::string_view op,
    std::string_view argument,
    const at::Tensor& values,
    int64_t trailing,
    const at::Tensor& image) {
  check_tensor(op, argument, values, Numbers::real, 0);
  const int64_t batch = values.dim() - trailing;
  TORCH_CHECK_VALUE(
      batch >= 0 && (trailing == 0 || values.sym_size(-1) == 2), op, ": ", argument,
      " must end in 2, for row and column, got shape ", values.sym_sizes());
  // Lining up from the right, as broadcasting does, could pair a batch with the channels.
  bool fits = batch == 0 || batch == image.dim() - 2;
  for (int64_t dim = 0; fits && dim < batch; ++dim) {
    const c10::SymInt size = values.sym_size(dim);
    fits = size == 1 || image.sym_size(dim) == 1 || size == image.sym_size(dim);
  }
  TORCH_CHECK_VALUE(
      fits, op, ": ", argument, " must have no batch dimensions, or those of the image ",
      image.sym_sizes().slice(0, image.dim() - 2), " with 1 where it is shared, got shape ",
      values.sym_sizes());
}

} // namespace

at::Tensor middle_of(const at::Tensor& image, at::ScalarType dtype) {
  if (is_plain(image)) { // A table saves a device six launches.
    const Size size = {image.size(-2), image.size(-1)};
    const auto build = [&] {
      return std::vector{double(size[0] - 1) / 2, double(size[1] - 1) / 2};
    };
    return value_table(Key("middle", size[0], size[1]), image, build, dtype);
  }
  const at::Tensor one = image.new_ones({}, dtype);
  return (at::stack({one * image.sym_size(-2), one * image.sym_size(-1)}) - 1) / 2;
}

std::optional<double> radius_for_grid(const at::Tensor& image) {
  const bool is_thin =
      image.sym_size(-2).maybe_as_int() == 1 || image.sym_size(-1).maybe_as_int() == 1;
  return is_thin ? std::optional(1.0) : std::nullopt;
}

ImagesAndDisks pack_disks(
    std::string_view op, const at::Tensor& image, OptionalTensor center, OptionalTensor radius) {
  check_tensor(op, "image", image, Numbers::real);
  at::ScalarType dtype = computed_as(image.scalar_type());
  if (center) {
    check_batch(op, "center", *center, 1, image);
    dtype = c10::promoteTypes(dtype, computed_as(center->scalar_type()));
  }
  if (radius) {
    check_batch(op, "radius", *radius, 0, image);
    dtype = c10::promoteTypes(dtype, computed_as(radius->scalar_type()));
  }
  TORCH_CHECK_VALUE(
      radius || !radius_for_grid(image), op, ": radius has no default for an image size of ",
      plane_size(image), ", so it must be given");
  if (image.is_mps()) { // It has no float64.
    dtype = at::kFloat;
  }
  const at::Tensor points = center ? center->to(image.device(), dtype) : middle_of(image, dtype);
  const at::Tensor radii =
      (radius ? radius->to(image.device(), dtype) : middle_of(image, dtype).amin(0)).unsqueeze(-1);

  at::SymDimVector batch = batch_and(image, 2, {});
  for (const at::Tensor& part : {points, radii}) {
    batch = at::infer_size_symdimvector(batch, batch_and(part, 1, {}));
  }
  const auto expanded = [&](const at::Tensor& part) {
    at::SymDimVector shape = batch;
    shape.push_back(part.sym_size(-1));
    return part.expand_symint(shape);
  };
  return {image, at::cat({expanded(points), expanded(radii)}, -1)};
}

Disks::Disks(Arguments& arguments)
    : disks_(arguments.next().toTensor()),
      derivative_(arguments.next().toIntVector()),
      shared_(arguments.last().isNone() ? Shared() : arguments.last().toIntVector()) {
  TORCH_CHECK_VALUE(
      derivative_.size() == 3 && std::ranges::min(derivative_) >= 0 &&
          std::ranges::max(derivative_) <= kMaxOrder,
      "derivative must be three counts, got ", at::IntArrayRef(derivative_));
  TORCH_CHECK_VALUE(
      std::ranges::all_of(shared_, [&](int64_t dim) { return -disks_.dim() < dim && dim < 0; }) &&
          std::ranges::adjacent_find(shared_, std::greater_equal()) == shared_.end(),
      "shared must be rising negative batch dimensions of disks, got ", at::IntArrayRef(shared_));
}

Spaces Disks::spaces(Spaces of_one_disk) const {
  if (!shared_.empty()) {
    auto& [domain, range] = of_one_disk;
    const at::SymDimVector images = batch_of_images(disks_, shared_);
    domain.shape.insert(domain.shape.begin(), images.begin(), images.end());
    range.shape = batch_and(disks_, 1, range.shape);
    domain.batch_rank = range.batch_rank = disks_.dim() - 1;
  }
  return of_one_disk;
}

at::Tensor Disks::image_for_each(const at::Tensor& image) const {
  return shared_.empty() ? image : image.expand_symint(batch_and(disks_, 1, plane_size(image)));
}

at::Tensor Disks::sum_shared(const at::Tensor& planes) const {
  at::SymDimVector shape = batch_of_images(disks_, shared_);
  shape.append({planes.sym_size(-2), planes.sym_size(-1)});
  return shared_.empty() ? planes : planes.sum_to_size_symint(shape);
}

const at::Tensor& Disks::values_for(const at::Tensor& planes) const {
  TORCH_CHECK_VALUE(
      disks_.sym_sizes().equals(batch_and(planes, 2, c10::SymInt(3))) &&
          disks_.device() == planes.device(),
      "disks must hold three numbers for each plane, on its device, got shape ",
      disks_.sym_sizes());
  return disks_;
}

at::Tensor Disks::sample(
    const Backend& backend,
    const at::Tensor& input,
    const Geometry& geometry,
    Direction direction) const {
  const at::Tensor safe = values_for(input).masked_fill(invalid_disks(disks_), 1);

  // A sample moves with the radius along its offset (dy, dx), so d/dR = dy d/drow + dx d/dcol.
  const int64_t by_radius = derivative_[2];
  at::Tensor sum;
  double binomial = 1;
  for (int64_t i = 0; i <= by_radius; binomial *= double(by_radius - i) / double(i + 1), ++i) {
    const Slopes slopes{int(derivative_[0] + i), int(derivative_[1] + by_radius - i)};
    const auto resample = [&](const at::Tensor& x) {
      return backend.resample_at(x, safe, shared_, geometry, slopes, direction);
    };
    if (by_radius == 0) {
      sum = resample(input);
      break;
    }
    const at::Tensor offsets = sample_offsets(geometry, input);
    const at::Tensor factor = offsets[0].pow(i) * offsets[1].pow(by_radius - i) * binomial;
    const at::Tensor term =
        direction == Direction::forward ? resample(input) * factor : resample(input * factor);
    sum = i == 0 ? term : sum + term;
  }
  return sum;
}

at::Tensor Disks::mark_invalid(const at::Tensor& values, Direction direction) const {
  const int64_t batch = disks_.dim() - 1;
  TORCH_CHECK_VALUE(
      values.dim() > batch + 1 &&
          disks_.sym_sizes().equals(batch_and(values, values.dim() - batch, c10::SymInt(3))),
      "disks must hold three numbers for each plane, got shape ", disks_.sym_sizes());
  at::Tensor mask = invalid_disks(disks_);
  while (mask.dim() < values.dim()) {
    mask = mask.unsqueeze(-1);
  }
  return direction == Direction::forward
      ? values + values.new_zeros_symint(mask.sym_sizes()).masked_fill(mask, NAN)
      : values.masked_fill(mask, 0);
}

} // namespace psept
