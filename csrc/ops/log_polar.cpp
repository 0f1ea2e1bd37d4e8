// to_log_polar: the means of `to_polar`'s samples over cells that grow with the radius.
//
// Rings in geometric progression lie many pixels apart near the rim, where single samples would
// alias. So the image is sampled on a fine grid of even rings, and each cell takes the mean of
// their linear interpolant. On a fixed disk, a kernel may go from pixels to cells in one step.
#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/cat.h>

#include "backend/selection.h"
#include "ops/disks.h"
#include "ops/fused.h"
#include "ops/grid.h"

namespace psept {
namespace {

constexpr std::string_view kLogPolar = "to_log_polar";
constexpr int64_t kMaxLogPolarRadius = 4096; // Its fine grid is near `kMaxSamples`.
// Within these, cells keep a width that rounding does not swallow.
constexpr double kMinInnerRadius = 1e-3;
constexpr double kMaxInnerShare = 0.999; // Of the radius.

struct LogPolarGrid {
  c10::SymInt fine_angles() const {
    return angles * angles_per_cell;
  }

  c10::SymInt rings;
  c10::SymInt angles;
  c10::SymInt fine_rings; // Two for each pixel.
  c10::SymInt angles_per_cell;
  double inner_radius;
};

void check_inner_radius(double inner_radius) {
  TORCH_CHECK_VALUE(
      inner_radius >= kMinInnerRadius && std::isfinite(inner_radius), kLogPolar,
      ": inner_radius must be finite and at least ", kMinInnerRadius, ", got ", inner_radius);
}

LogPolarGrid choose_grid(
    const at::Tensor& image,
    OptionalSize n_radial,
    OptionalSize n_angular,
    std::optional<double> radius,
    double inner_radius,
    std::string_view interpolation) {
  parse<Interpolation>(kLogPolar, interpolation);
  check_inner_radius(inner_radius);
  const GridQuery query{kLogPolar, std::move(n_radial), std::move(n_angular), radius};
  const c10::SymInt rings = query.length(image, Length::n_radial);
  const c10::SymInt angles = query.length(image, Length::n_angular);
  const c10::SymInt diameter = radius ? c10::SymInt(int64_t(std::ceil(2 * *radius)))
                                      : image.sym_size(-2).min(image.sym_size(-1)) - 1;
  TORCH_CHECK_VALUE(
      diameter.maybe_as_int().value_or(0) <= 2 * kMaxLogPolarRadius, kLogPolar,
      ": radius must be at most ", kMaxLogPolarRadius, ", got a diameter of ", diameter);
  // The default has a sample for each pixel of the rim already. 22/7 is just above pi.
  const c10::SymInt per_cell = query.n_angular ? (22 * diameter - 1) / (7 * angles) + 1 : 1;
  return {rings, angles, diameter, per_cell, inner_radius};
}

// The means of `LogPolar::of_angle`.
at::Tensor mean_along_angles(const at::Tensor& fine, const LogPolarGrid& grid) {
  const c10::SymInt& count = grid.angles_per_cell;
  if (count.maybe_as_int() == 1) {
    return fine;
  }
  const auto shifted = [&](const c10::SymInt& by) {
    const at::Tensor places = at::arange(grid.fine_angles(), fine.options().dtype(at::kLong));
    return fine.index_select(-1, (places + (grid.fine_angles() - by)) % grid.fine_angles());
  };
  const at::Tensor cells = (shifted(count / 2) + shifted((count - 1) / 2)) / 2;
  return cells.unflatten_symint(-1, {grid.angles, count}).mean(-1);
}

// (..., 1): where each plane of (..., rows, columns) starts, once all their rows are joined.
at::Tensor first_rows(const at::Tensor& planes) {
  const auto shape = batch_and(planes, 2, {1});
  const at::Tensor indices =
      at::arange(c10::multiply_integers(shape), planes.options().dtype(at::kLong));
  return indices.view_symint(shape) * planes.sym_size(-2);
}

// `radius` is (), or has the batch of `fine`. The means are differences of the interpolant's
// integral, which cancel, and so are taken in the widest type.
at::Tensor mean_along_rings(
    const at::Tensor& fine, const at::Tensor& radius, const LogPolarGrid& grid) {
  const at::ScalarType wide = radius.scalar_type();
  const at::Tensor steps = at::arange(grid.rings + 1, radius.options()).unsqueeze(-1);
  const at::Tensor log_ratio = (radius.unsqueeze(-1).unsqueeze(-1) / grid.inner_radius).log();
  const at::Tensor rho = ((steps / steps.amax(0) - 1) * log_ratio).exp();

  // The first and last rings are repeated, so that fine ring i lies at i + 1.
  const at::Tensor padded =
      at::cat({fine.slice(-2, 0, 1), fine, fine.select(-2, -1).unsqueeze(-2)}, -2);
  // A NaN would spoil the integral from there on, so those are counted apart.
  const at::Tensor is_lost = (padded.detach() * 0).ne(0);
  const at::Tensor values = padded.masked_fill(is_lost, 0).to(wide);
  const at::Tensor edges = rho * grid.fine_rings + 0.5;
  const at::Tensor below = edges.detach().floor();
  const at::Tensor past = edges - below;
  // Whole rings are selected, by their places among those of all planes. `gather` would do the
  // same, but on CUDA its backward pass adds in no fixed order.
  const at::Tensor places = first_rows(padded) + below.to(at::kLong).squeeze(-1);
  const auto at_edges = [&](const at::Tensor& table, int64_t offset) {
    return select_repeatedly(table.flatten(0, -2), 0, places.flatten() + offset)
        .view_symint(batch_and(table, 2, {grid.rings + 1, grid.angles}));
  };
  const at::Tensor inside = at_edges(values, 0);
  const at::Tensor integral = at_edges(values.cumsum(-2), 0) + inside * (past - 0.5) +
      (at_edges(values, 1) - inside) * (past * past / 2);
  const auto across_cells = [&](const at::Tensor& x) {
    return x.narrow_symint(-2, 1, grid.rings) - x.narrow_symint(-2, 0, grid.rings);
  };
  const at::Tensor means = across_cells(integral) / across_cells(edges);

  const at::Tensor lost = is_lost.cumsum(-2, at::kInt);
  const at::Tensor before =
      at_edges(lost - is_lost.to(at::kInt), 0).narrow_symint(-2, 0, grid.rings);
  const at::Tensor is_spoiled = at_edges(lost, 1).narrow_symint(-2, 1, grid.rings).gt(before);
  return means.to(fine.scalar_type()).masked_fill(is_spoiled, NAN);
}

/// `to_log_polar` on a fixed disk.
struct OnFixedDisk {
  static constexpr auto kKernels = &Shortcuts::log_polar;

  explicit OnFixedDisk(Arguments arguments)
      : image(arguments.tensor()),
        grid{
            arguments.next().toSymInt(), arguments.next().toSymInt(), arguments.next().toSymInt(),
            arguments.next().toSymInt(), arguments.next().toDouble()},
        center(arguments.next()),
        radius(arguments.radius()),
        interpolation(arguments.option<Interpolation>(kLogPolar)) {}

  /// Checks the disk, for any size that a symbolic one may take.
  Placement disk() const {
    check_tensor(kLogPolar, "image", image, Numbers::real);
    check_inner_radius(grid.inner_radius);
    const auto side = [&](int64_t dim) {
      return image.sym_size(dim).maybe_as_int().value_or(kMaxExtent);
    };
    const Placement disk = resolve_placement(
        kLogPolar, {side(-2), side(-1)}, Arguments(center).center(kLogPolar), radius);
    TORCH_CHECK_VALUE(
        grid.inner_radius < kMaxInnerShare * disk.radius, kLogPolar,
        ": inner_radius must be well below radius (", disk.radius, "), got ", grid.inner_radius);
    return disk;
  }

  static LogPolarImage read(Arguments arguments) {
    const OnFixedDisk call(arguments);
    const int64_t rings = call.grid.rings.expect_int();
    const int64_t angles = call.grid.angles.expect_int();
    check_grid_size(kLogPolar, rings, angles);
    check_range(
        kLogPolar, "angles_per_cell", call.grid.angles_per_cell.expect_int(), 1, kMaxAngular);
    const Geometry fine{
        call.disk(), call.grid.fine_rings.expect_int(), call.grid.fine_angles().expect_int(),
        call.interpolation, Rings::midpoint};
    check_grid_size(kLogPolar, fine.n_radial, fine.n_angular);
    return {promoted(call.image), {fine, rings, angles, call.grid.inner_radius}};
  }

  static at::SymDimVector shape(Arguments arguments) {
    const OnFixedDisk call(arguments);
    call.disk();
    return batch_and(call.image, 2, {call.grid.rings, call.grid.angles});
  }

  static at::Tensor define(Arguments arguments) {
    const auto [image, grid, center, radius, interpolation] = OnFixedDisk(arguments);
    static const auto op = find_operator("to_polar");
    const at::Tensor fine = call(
        op, promoted(image), grid.fine_rings, grid.fine_angles(), center, radius,
        name(interpolation), name(Rings::midpoint));
    const at::Tensor outer = radius ? image.new_full({}, *radius, widest_dtype(image))
                                    : middle_of(image, widest_dtype(image)).amin(0);
    return mean_along_rings(mean_along_angles(fine, grid), outer, grid);
  }

  at::Tensor image;
  LogPolarGrid grid;
  c10::IValue center;
  std::optional<double> radius;
  Interpolation interpolation;
};

at::Tensor to_log_polar_kernel(
    const at::Tensor& image,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalPoint center,
    std::optional<double> radius,
    double inner_radius,
    std::string_view interpolation) {
  check_tensor(kLogPolar, "image", image, Numbers::real);
  const LogPolarGrid grid = choose_grid(
      image, std::move(n_radial), std::move(n_angular), radius, inner_radius, interpolation);
  static const auto op = find_operator("_log_polar");
  return in_dtype_of(
      image,
      call(
          op, image, grid.rings, grid.angles, grid.fine_rings, grid.angles_per_cell, inner_radius,
          center, radius, interpolation));
}

at::Tensor to_log_polar_at_kernel(
    const at::Tensor& image,
    OptionalSize n_radial,
    OptionalSize n_angular,
    OptionalTensor center,
    OptionalTensor radius,
    double inner_radius,
    std::string_view interpolation) {
  const auto [images, disks] = pack_disks(kLogPolar, image, center, radius);
  const LogPolarGrid grid = choose_grid(
      image, std::move(n_radial), std::move(n_angular), radius_for_grid(image), inner_radius,
      interpolation);
  const at::Tensor radii = disks.select(-1, 2);
  const at::Tensor is_invalid =
      invalid_disks(disks).squeeze(-1).logical_or(radii.le(inner_radius / kMaxInnerShare));

  static const auto op = find_operator("to_polar_at");
  const at::Tensor fine = call(
      op, promoted(images), grid.fine_rings, grid.fine_angles(), disks.narrow(-1, 0, 2),
      radii.masked_fill(is_invalid, 0), interpolation, name(Rings::midpoint));
  const at::Tensor outer = radii.to(widest_dtype(image)).masked_fill(is_invalid, 2 * inner_radius);
  return in_dtype_of(image, mean_along_rings(mean_along_angles(fine, grid), outer, grid));
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  define_fused<OnFixedDisk>(
      m, "_log_polar",
      "Tensor image, SymInt n_radial, SymInt n_angular, SymInt fine_rings, SymInt angles_per_cell, "
      "float inner_radius, float[]? center, float? radius, str interpolation");
  const std::string head = "Tensor image, SymInt? n_radial=None, SymInt? n_angular=None, ";
  const std::string tail = ", float inner_radius=1., str interpolation='bilinear'";
  define_composite(m, "to_log_polar", head + PSEPT_DISK_SCHEMA + tail, to_log_polar_kernel);
  define_composite(
      m, "to_log_polar_at", head + "Tensor? center=None, Tensor? radius=None" + tail,
      to_log_polar_at_kernel);
}

} // namespace psept
