// moments and from_moments: the paper's five baselines, and features of them.
#include "math/moments.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/view_as_complex.h>
#include <ATen/ops/view_as_real.h>

#include "ops/kinds.h"
#include "ops/linear.h"
#include "ops/magnitude.h"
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

at::Tensor moment_features(
    const at::Tensor& image,
    std::string_view basis,
    int64_t order,
    std::string_view kind,
    OptionalPoint center,
    std::optional<double> radius) {
  const bool is_complex = keeps_phase(kind);
  const at::Tensor pairs = moment_pairs(image, basis, order, center, radius);
  if (!is_complex) {
    return in_dtype_of(image, magnitude(pairs));
  }
  const auto build = [&] { return part_places(checked_moments("moments", basis, order)); };
  const Key key("moment parts", parse<Basis>("moments", basis), order);
  return in_dtype_of(image, pairs.flatten(-2).index_select(-1, index_table(key, pairs, build)));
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
