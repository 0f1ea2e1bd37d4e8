// local_features: invariants of the small disk around every pixel.
#include "ops/local.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/stack.h>

#include "backend/selection.h"
#include "math/texture.h"
#include "ops/fused.h"
#include "ops/linear.h"
#include "ops/magnitude.h"

namespace psept {
namespace {

constexpr std::string_view kLocalFeatures = "local_features";

int64_t checked_scale(int64_t scale) {
  check_range(kLocalFeatures, "scale", scale, 0, texture::kMaxScales - 1);
  return scale;
}

/// `Backend::responses`. As a linear operator, it keeps its precision under autocast and TF32, in
/// the backward pass too.
class Responses {
 public:
  explicit Responses(Arguments arguments) : scale_(checked_scale(arguments.integer())) {}

  static Spaces spaces(Arguments arguments) {
    const int64_t padding = 2 * texture::reach(checked_scale(arguments.integer()));
    const auto size = arguments.symbolic_size(kLocalFeatures);
    return {{{size[0] + padding, size[1] + padding}}, {{texture::kChannels, size[0], size[1]}}};
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    return backend.responses(promoted(input), scale_, direction);
  }

 private:
  int64_t scale_;
};

// Repeats the edge pixels, so that a flat image has no maps at its edge either.
at::Tensor repeat_edges(const at::Tensor& image, int64_t count) {
  at::Tensor padded = image;
  for (const int64_t dim : {-2, -1}) {
    const c10::SymInt length = image.sym_size(dim);
    const at::Tensor places = at::arange(length + 2 * count, image.options().dtype(at::kLong));
    padded = select_repeatedly(padded, dim, (places - count).clamp(c10::Scalar(0), length - 1));
  }
  return padded;
}

// `padded` has `texture::reach(scale)` more pixels on every side.
LocalMaps local_maps(const at::Tensor& padded, int64_t scale) {
  static const auto op = find_operator("_responses");
  const int64_t padding = 2 * texture::reach(scale);
  const at::SymDimVector size{padded.sym_size(-2) - padding, padded.sym_size(-1) - padding};
  const auto parts =
      call(op, padded, scale, c10::SymIntArrayRef(size), false)
          .split_with_sizes({1, texture::kSigned, int64_t{2} * texture::kComplex}, -3);
  const at::Tensor signs = at::stack({parts[1], -parts[1]}, -3).flatten(-4, -3).relu();
  const at::Tensor pairs = parts[2].unflatten(-3, {texture::kComplex, 2}).movedim(-3, -1);
  return {parts[0].squeeze(-3), at::cat({signs, magnitude(pairs)}, -3), pairs};
}

struct Local {
  static constexpr auto kKernels = &Shortcuts::local_maps;

  static LocalScale read(Arguments arguments) {
    return {arguments.tensor(), arguments.integer()};
  }

  static at::SymDimVector shape(Arguments arguments) {
    const auto [image, scale] = read(arguments);
    check_tensor(kLocalFeatures, "image", image, Numbers::real);
    checked_scale(scale);
    check_static_size(kLocalFeatures, image);
    return batch_and(image, 2, {texture::kMaps, image.sym_size(-2), image.sym_size(-1)});
  }

  static at::Tensor define(Arguments arguments) {
    const auto [image, scale] = read(arguments);
    return local_maps(repeat_edges(promoted(image), texture::reach(scale)), scale).maps;
  }
};

at::Tensor local_features_kernel(const at::Tensor& image, int64_t scale) {
  check_tensor(kLocalFeatures, "image", image, Numbers::real);
  static const auto op = find_operator("_local_maps");
  return in_dtype_of(image, call(op, image, scale));
}

} // namespace

LocalMaps local_maps_on_zeros(const at::Tensor& planes, int64_t scale) {
  const int64_t reach = texture::reach(scale);
  return local_maps(at::constant_pad_nd(planes, {reach, reach, reach, reach}), scale);
}

Labels map_names() {
  Labels names;
  for (int i = 0; i < 2 * texture::kSigned; ++i) {
    names.push_back(c10::str("n", 1 + i / 2, "_m0_", i % 2 == 0 ? "pos" : "neg"));
  }
  for (int i = 0; i < texture::kComplex; ++i) {
    names.push_back(c10::str("n", i % 2, "_m", 1 + i / 2));
  }
  return names;
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_linear<Responses>(m, "_responses", "int scale, SymInt[] size");
  define_fused<Local>(m, "_local_maps", "Tensor image, int scale");
  define_composite(m, "local_features", "Tensor image, int scale=0", local_features_kernel);
}

} // namespace psept
