// synthesize: from coefficients back to pixels.
#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>

#include "math/basis.h"
#include "ops/linear.h"
#include "ops/transform.h"
#include "plan/tables.h"

namespace psept {
namespace {

constexpr std::string_view kSynthesize = "synthesize";

class Synthesize {
 public:
  explicit Synthesize(Arguments arguments) {
    const Size size = arguments.size(kSynthesize);
    n_max_ = arguments.integer();
    m_max_ = arguments.integer();
    geometry_ = resolve_geometry(kSynthesize, size, arguments.grid(kSynthesize), {n_max_, m_max_});
    weighting_ = arguments.option<Weighting>(kSynthesize);
  }

  static Spaces spaces(Arguments arguments) {
    const Space pixels{arguments.symbolic_size(kSynthesize)};
    return {{{arguments.next().toSymInt() + 1, arguments.next().toSymInt() + 1}, true}, pixels};
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    const Geometry& g = geometry_;
    const at::Tensor x = promoted(input);
    if (const auto kernel = backend.shortcuts.synthesize) {
      if (at::Tensor fused = kernel(x, {g, {n_max_, m_max_, false}, weighting_}, direction);
          fused.defined()) {
        return fused;
      }
    }
    const auto resample = [&](const at::Tensor& planes) {
      return backend.resample(planes, g, Resampling::from_polar, direction);
    };
    if (direction == Direction::forward) {
      const at::Tensor all =
          resized(count_both_signs(x, g.n_angular), g.n_radial, g.n_angular / 2 + 1);
      const at::Tensor polar =
          backend.transform(all, g.n_angular, /*one_sided=*/true, Direction::adjoint);
      return resample(fill_center(polar * inverse_scales(x), direction));
    }
    const at::Tensor polar = fill_center(resample(x), direction) * inverse_scales(x);
    const at::Tensor all =
        backend.transform(polar, g.n_angular, /*one_sided=*/true, Direction::forward);
    return count_both_signs(resized(all, n_max_ + 1, m_max_ + 1), g.n_angular);
  }

 private:
  // (Nr, 1): sqrt(Nr * Nt) over the ring weights, and zero where they are.
  at::Tensor inverse_scales(const at::Tensor& like) const {
    const Geometry& g = geometry_;
    const auto build = [&] {
      auto scales = ring_weights(g, weighting_);
      for (double& scale : scales) {
        scale = scale == 0 ? 0 : std::sqrt(double(g.samples())) / scale;
      }
      return scales;
    };
    const Key key("inverse ring scales", g.n_radial, g.n_angular, g.rings, weighting_);
    return value_table(key, like, build).unsqueeze(1);
  }

  // A ring of weight zero is lost in the analysis, and takes the mean of the next one.
  at::Tensor fill_center(const at::Tensor& polar, Direction direction) const {
    if (!geometry_.starts_at_center() || weighting_ == Weighting::none) {
      return polar;
    }
    const auto ring = [&](int64_t k) { return polar.narrow(-2, k, 1); };
    const auto mean = [&](int64_t k) { return ring(k).mean(-1, /*keepdim=*/true); };
    if (direction == Direction::forward) {
      return at::cat({mean(1).expand_as(ring(0)), polar.slice(-2, 1)}, -2);
    }
    // The scale of ring 0 is zero, so its value here does not matter.
    return at::cat({ring(0), ring(1) + mean(0), polar.slice(-2, 2)}, -2);
  }

  int64_t n_max_;
  int64_t m_max_;
  Geometry geometry_{};
  Weighting weighting_;
};

at::Tensor synthesize_kernel(
    const at::Tensor& coeffs,
    c10::SymIntArrayRef size,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalPoint center,
    std::optional<double> radius,
    std::string_view interpolation,
    std::string_view rings,
    std::string_view weighting) {
  check_tensor(kSynthesize, "coeffs", coeffs, Numbers::complex);
  static const auto op = find_operator("_synthesize");
  const auto shape = plane_size(coeffs);
  return in_dtype_of(
      coeffs,
      call(
          op, coeffs, size, shape[0] - 1, shape[1] - 1, n_radial, n_angular, center, radius,
          interpolation, rings, weighting, false));
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_linear<Synthesize>(
      m, "_synthesize",
      "SymInt[] size, SymInt n_max, SymInt m_max, " PSEPT_GRID_SCHEMA ", str weighting='sqrt'");
  define_composite(
      m, "synthesize", "Tensor coeffs, SymInt[] size, " PSEPT_GRID_SCHEMA ", str weighting='sqrt'",
      synthesize_kernel);
}

} // namespace psept
