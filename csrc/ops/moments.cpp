// moments and from_moments: the paper's five baselines, and features of them.
#include "math/moments.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>

#include <cfloat>

#include "ops/kinds.h"
#include "ops/linear.h"
#include "ops/magnitude.h"
#include "ops/moment_sums.h"
#include "ops/parts.h"
#include "plan/tables.h"

namespace psept {
namespace {

std::vector<Moment> checked_moments(
    std::string_view op, std::string_view basis_name, int64_t order) {
  const auto basis = parse<Basis>(op, basis_name);
  check_range(op, "order", order, basis == Basis::pst ? 1 : 0, kMaxMomentOrder);
  return list_moments(basis, order);
}

/// Pixels to moments as pairs. `from_moments` is the adjoint of the same map with other scales.
class Moments {
 public:
  explicit Moments(Arguments arguments) : for_synthesis_(arguments.next().toBool()) {
    const std::string_view op = for_synthesis_ ? "from_moments" : "moments";
    const std::string_view basis = arguments.next().toStringView();
    order_ = arguments.integer();
    moments_ = checked_moments(op, basis, order_);
    basis_ = parse<Basis>(op, basis);
    const Size size = arguments.size(op);
    const auto center = arguments.center(op);
    disk_ = resolve_placement(op, size, center, arguments.radius());
  }

  static Spaces spaces(Arguments arguments) {
    const std::string_view op = arguments.next().toBool() ? "from_moments" : "moments";
    const std::string_view basis = arguments.next().toStringView();
    const int64_t count = std::ssize(checked_moments(op, basis, arguments.integer()));
    return {{arguments.symbolic_size(op)}, {{count, 2}}};
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    const at::Tensor x = promoted(input);
    const auto project = [&](const at::Tensor& values) {
      return backend.moments(values, basis_, order_, disk_, direction);
    };
    return direction == Direction::forward ? project(x) * scales(x) : project(x * scales(x));
  }

 private:
  at::Tensor scales(const at::Tensor& like) const {
    const auto build = [&] {
      std::vector<double> scales;
      for (const Moment& moment : moments_) {
        const double copies = moment.is_real ? 1 : 2;
        scales.insert(
            scales.end(), 2, for_synthesis_ ? copies : moment.norm / (disk_.radius * disk_.radius));
      }
      const double largest = like.scalar_type() == at::kDouble ? DBL_MAX : FLT_MAX;
      TORCH_CHECK_VALUE(
          std::ranges::max(scales) <= largest,
          "moments: radius must be so large that 1/radius^2 fits ", like.scalar_type(), ", got ",
          disk_.radius);
      return scales;
    };
    return value_table(
               Key("moment scales", basis_, order_, disk_.radius, for_synthesis_), like, build)
        .view({-1, 2});
  }

  bool for_synthesis_;
  Basis basis_;
  int64_t order_;
  std::vector<Moment> moments_;
  Placement disk_{};
};

at::Tensor moment_pairs(
    const at::Tensor& image,
    std::string_view basis,
    int64_t order,
    OptionalPoint center,
    std::optional<double> radius) {
  check_tensor("moments", "image", image, Numbers::real);
  static const auto op = find_operator("_moments");
  return call(op, image, false, basis, order, plane_size(image), center, radius, false);
}

at::Tensor moments_kernel(
    const at::Tensor& image,
    std::string_view basis,
    int64_t order,
    OptionalPoint center,
    std::optional<double> radius) {
  return at::view_as_complex(moment_pairs(image, basis, order, center, radius));
}

at::Tensor moment_pairs(const ImagesAndDisks& batch, std::string_view basis_name, int64_t order) {
  const auto moments = checked_moments("moments", basis_name, order);
  const auto basis = parse<Basis>("moments", basis_name);
  check_static_size("moments", batch.image);
  const at::Tensor is_invalid = invalid_disks(batch.disks);
  const at::Tensor disks = batch.disks.masked_fill(is_invalid, 1);
  const at::Tensor sums = moment_sums({batch.image, disks}, basis, order).flatten(-2);
  const at::Tensor norms = value_table(Key("moment norms", basis, order), sums, [&] {
    std::vector<double> values;
    for (const Moment& moment : moments) {
      values.insert(values.end(), 2, moment.norm);
    }
    return values;
  });
  const at::Tensor radius = disks.narrow(-1, 2, 1).to(sums.scalar_type());
  return (sums * norms / radius / radius)
      .masked_fill(is_invalid, NAN)
      .unflatten(-1, {std::ssize(moments), 2});
}

at::Tensor moments_at_kernel(
    const at::Tensor& image,
    std::string_view basis,
    int64_t order,
    OptionalTensor center,
    OptionalTensor radius) {
  return at::view_as_complex(
      moment_pairs(pack_disks("moments", image, center, radius), basis, order));
}

at::Tensor from_moments_kernel(
    const at::Tensor& moments,
    std::string_view basis,
    int64_t order,
    c10::SymIntArrayRef size,
    OptionalPoint center,
    std::optional<double> radius) {
  check_tensor("from_moments", "moments", moments, Numbers::complex, 1);
  const int64_t count = std::ssize(checked_moments("from_moments", basis, order));
  TORCH_CHECK_VALUE(
      moments.sym_size(-1) == count, "from_moments: moments must end in ", count,
      " values for basis '", basis, "' at order ", order, ", got shape ", moments.sym_sizes());
  static const auto op = find_operator("_moments");
  return in_dtype_of(
      moments,
      call(
          op, at::view_as_real(moments.resolve_conj()), true, basis, order, size, center, radius,
          true));
}

bool keeps_phase(std::string_view kind) {
  TORCH_CHECK_VALUE(
      kind == name(Kind::magnitude) || kind == name(Kind::complex),
      "moments: kind must be 'magnitude' or 'complex', got '", kind, "'");
  return kind == name(Kind::complex);
}

at::Tensor features_of_moments(
    const ImagesAndDisks& batch,
    std::string_view basis,
    int64_t order,
    std::string_view kind,
    c10::function_ref<at::Tensor(const ImagesAndDisks&)> pairs_of) {
  const bool is_complex = keeps_phase(kind);
  const auto moments = checked_moments("moments", basis, order);
  // On a fixed disk, the planes of a part share tables that may be built for each.
  const int64_t least_planes = batch.disks.defined() ? kPlanesForTwoThreads : 1024;
  return in_parts(batch, std::ssize(moments), least_planes, [&](const ImagesAndDisks& part) {
    const at::Tensor pairs = pairs_of(part);
    if (!is_complex) {
      return in_dtype_of(part.image, magnitude(pairs));
    }
    const Key key("moment parts", parse<Basis>("moments", basis), order);
    const at::Tensor places = index_table(key, pairs, [&] { return part_places(moments); });
    return in_dtype_of(part.image, pairs.flatten(-2).index_select(-1, places));
  });
}

at::Tensor moment_features(
    const at::Tensor& image,
    std::string_view basis,
    int64_t order,
    std::string_view kind,
    OptionalPoint center,
    std::optional<double> radius) {
  check_tensor("moments", "image", image, Numbers::real);
  return features_of_moments({image, {}}, basis, order, kind, [&](const ImagesAndDisks& part) {
    return moment_pairs(part.image, basis, order, center, radius);
  });
}

at::Tensor moment_features_at(
    const at::Tensor& image,
    std::string_view basis,
    int64_t order,
    std::string_view kind,
    OptionalTensor center,
    OptionalTensor radius) {
  return features_of_moments(
      pack_disks("moments", image, center, radius), basis, order, kind,
      [&](const ImagesAndDisks& part) { return moment_pairs(part, basis, order); });
}

Labels moment_feature_names(std::string_view basis, int64_t order, std::string_view kind) {
  const auto moments = checked_moments("moments", basis, order);
  return keeps_phase(kind) ? part_labels(moments) : magnitude_labels(moments);
}

std::vector<std::vector<int64_t>> moment_indices(std::string_view basis, int64_t order) {
  std::vector<std::vector<int64_t>> indices;
  for (const Moment& moment : checked_moments("moment_indices", basis, order)) {
    indices.push_back({moment.n, moment.m});
  }
  return indices;
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_linear<Moments>(
      m, "_moments", "bool for_synthesis, str basis, int order, SymInt[] size, " PSEPT_DISK_SCHEMA);
  define_composite(
      m, "moments", "Tensor image, str basis, int order, " PSEPT_DISK_SCHEMA, moments_kernel);
  const std::string disks = "Tensor? center=None, Tensor? radius=None";
  define_composite(
      m, "moments_at", "Tensor image, str basis, int order, " + disks, moments_at_kernel);
  define_composite(
      m, "_moment_features_at", "Tensor image, str basis, int order, str kind, " + disks,
      moment_features_at);
  define_composite(
      m, "from_moments", "Tensor moments, str basis, int order, SymInt[] size, " PSEPT_DISK_SCHEMA,
      from_moments_kernel);
  define_composite(
      m, "_moment_features", "Tensor image, str basis, int order, str kind, " PSEPT_DISK_SCHEMA,
      moment_features);
  m.def("_moment_feature_names(str basis, int order, str kind) -> str[]", moment_feature_names);
  m.def("_moment_indices(str basis, int order) -> int[][]", moment_indices);
}

} // namespace psept
