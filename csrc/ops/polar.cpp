// to_polar and from_polar: resampling between pixels and the polar grid.
#include "ops/disks.h"
#include "ops/grid.h"
#include "ops/linear.h"

namespace psept {
namespace {

template <Resampling Way>
struct Resample {
  static constexpr std::string_view kOp = Way == Resampling::to_polar ? "to_polar" : "from_polar";

  explicit Resample(Arguments arguments) {
    const Size size = arguments.size(kOp);
    geometry = resolve_geometry(kOp, size, arguments.grid(kOp));
  }

  static Spaces spaces(Arguments arguments) {
    const Space pixels{arguments.symbolic_size(kOp)};
    const Space samples{{arguments.next().toSymInt(), arguments.next().toSymInt()}};
    return Way == Resampling::to_polar ? Spaces{pixels, samples} : Spaces{samples, pixels};
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    return backend.resample(promoted(input), geometry, Way, direction);
  }

  at::Tensor apply_at(
      const Disks& disks,
      const Backend& backend,
      const at::Tensor& input,
      Direction direction) const {
    return disks.sample(backend, input, geometry, direction);
  }

  Geometry geometry{};
};

at::Tensor to_polar_kernel(
    const at::Tensor& image,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalPoint center,
    std::optional<double> radius,
    std::string_view interpolation,
    std::string_view rings) {
  check_tensor("to_polar", "image", image, Numbers::real);
  static const auto op = find_operator("_to_polar");
  const GridQuery grid{"to_polar", std::move(n_radial), std::move(n_angular), radius};
  const c10::SymInt rows = grid.length(image, Length::n_radial);
  const c10::SymInt columns = grid.length(image, Length::n_angular);
  return in_dtype_of(
      image,
      call(
          op, image, plane_size(image), rows, columns, center, radius, interpolation, rings,
          false));
}

at::Tensor to_polar_at_kernel(
    const at::Tensor& image,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalTensor center,
    OptionalTensor radius,
    std::string_view interpolation,
    std::string_view rings) {
  const ImagesAndDisks batch = pack_disks("to_polar", image, center, radius);
  static const auto op = find_operator("_to_polar_at");
  const GridQuery grid{
      "to_polar", std::move(n_radial), std::move(n_angular), radius_for_grid(image)};
  const c10::SymInt rows = grid.length(image, Length::n_radial);
  const c10::SymInt columns = grid.length(image, Length::n_angular);
  return in_dtype_of(
      image,
      call(
          op, image, batch.disks, kNoDerivative, plane_size(image), rows, columns, std::nullopt,
          grid.radius, interpolation, rings, false, batch.shared()));
}

at::Tensor from_polar_kernel(
    const at::Tensor& polar,
    c10::SymIntArrayRef size,
    OptionalPoint center,
    std::optional<double> radius,
    std::string_view interpolation,
    std::string_view rings) {
  check_tensor("from_polar", "polar", polar, Numbers::real);
  static const auto op = find_operator("_from_polar");
  const auto grid = plane_size(polar);
  return in_dtype_of(
      polar, call(op, polar, size, grid[0], grid[1], center, radius, interpolation, rings, false));
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  const std::string options =
      "SymInt[] size, SymInt n_radial, SymInt n_angular, " PSEPT_SAMPLING_SCHEMA;
  define_linear<Resample<Resampling::to_polar>>(m, "_to_polar", options);
  define_linear<Resample<Resampling::from_polar>>(m, "_from_polar", options);
  define_linear<AtDisks<Resample<Resampling::to_polar>>>(
      m, "_to_polar_at", kDiskArguments + options);
  define_composite(m, "to_polar_at", "Tensor image, " PSEPT_GRID_AT_SCHEMA, to_polar_at_kernel);
  define_composite(m, "to_polar", "Tensor image, " PSEPT_GRID_SCHEMA, to_polar_kernel);
  define_composite(
      m, "from_polar", "Tensor polar, SymInt[] size, " PSEPT_SAMPLING_SCHEMA, from_polar_kernel);
}

} // namespace psept
