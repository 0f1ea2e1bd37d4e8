// psept, ipsept, rpsept and irpsept: the unitary transform of a polar image.
#include "ops/transform.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>

#include "ops/linear.h"

namespace psept {
namespace {

struct Transform {
  static std::string_view public_name(bool one_sided, bool inverse) {
    return one_sided ? (inverse ? "irpsept" : "rpsept") : (inverse ? "ipsept" : "psept");
  }

  explicit Transform(Arguments arguments)
      : n_radial(arguments.integer()),
        n_angular(arguments.integer()),
        one_sided(arguments.next().toBool()) {
    check_grid_size(public_name(one_sided, arguments.next().toBool()), n_radial, n_angular);
  }

  static Spaces spaces(Arguments arguments) {
    const c10::SymInt n_radial = arguments.next().toSymInt();
    const c10::SymInt n_angular = arguments.next().toSymInt();
    const bool one_sided = arguments.next().toBool();
    return {
        {.shape = {n_radial, n_angular}, .is_complex = !one_sided},
        {.shape = {n_radial, one_sided ? n_angular / 2 + 1 : n_angular}, .is_complex = true}};
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    return backend.transform(promoted(input), n_angular, one_sided, direction);
  }

  int64_t n_radial;
  int64_t n_angular;
  bool one_sided;
};

at::Tensor transform(
    const at::Tensor& input, const c10::SymInt& n_angular, bool one_sided, Direction direction) {
  static const auto op = find_operator("_transform");
  return call(op, input, input.sym_size(-2), n_angular, one_sided, direction == Direction::adjoint);
}

at::Tensor psept_kernel(const at::Tensor& polar) {
  check_tensor("psept", "polar", polar, Numbers::any);
  const at::Tensor complex = polar.to(c10::toComplexType(computed_as(polar.scalar_type())));
  return transform(complex, polar.sym_size(-1), /*one_sided=*/false, Direction::forward);
}

at::Tensor ipsept_kernel(const at::Tensor& coeffs) {
  check_tensor("ipsept", "coeffs", coeffs, Numbers::complex);
  return transform(coeffs, coeffs.sym_size(-1), /*one_sided=*/false, Direction::adjoint);
}

at::Tensor rpsept_kernel(const at::Tensor& polar) {
  check_tensor("rpsept", "polar", polar, Numbers::real);
  return transform(polar, polar.sym_size(-1), /*one_sided=*/true, Direction::forward);
}

at::Tensor irpsept_kernel(const at::Tensor& coeffs, OptionalSize n_angular) {
  check_tensor("irpsept", "coeffs", coeffs, Numbers::complex);
  const c10::SymInt length = n_angular.value_or(2 * (coeffs.sym_size(-1) - 1));
  if (const auto angles = length.maybe_as_int()) {
    check_grid_size("irpsept", coeffs.sym_size(-2).maybe_as_int().value_or(1), *angles);
  }
  const at::Tensor fitted =
      n_angular ? resized(promoted(coeffs), coeffs.sym_size(-2), length / 2 + 1) : promoted(coeffs);
  return in_dtype_of(
      coeffs,
      transform(count_both_signs(fitted, length), length, /*one_sided=*/true, Direction::adjoint));
}

} // namespace

at::Tensor count_both_signs(const at::Tensor& coeffs, const c10::SymInt& n_angular) {
  const at::ScalarType real = c10::toRealValueType(coeffs.scalar_type());
  const at::Tensor m = at::arange(coeffs.sym_size(-1), coeffs.options().dtype(real));
  return coeffs * (m.gt(0).logical_and(m.mul(2).lt(n_angular)).to(real) + 1);
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_linear<Transform>(m, "_transform", "SymInt n_radial, SymInt n_angular, bool one_sided");
  define_composite(m, "psept", "Tensor polar", psept_kernel);
  define_composite(m, "ipsept", "Tensor coeffs", ipsept_kernel);
  define_composite(m, "rpsept", "Tensor polar", rpsept_kernel);
  define_composite(m, "irpsept", "Tensor coeffs, SymInt? n_angular=None", irpsept_kernel);
}

} // namespace psept
