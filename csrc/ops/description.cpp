#include "ops/description.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/maximum.h>
#include <ATen/ops/view_as_real.h>

#include "ops/analyze.h"
#include "ops/arguments.h"
#include "ops/backward.h"
#include "ops/embedding.h"
#include "ops/labels.h"
#include "ops/magnitude.h"
#include "ops/patches.h"
#include "ops/texture.h"
#include "plan/tables.h"

namespace psept {
namespace {

// An object's grid is the default one for the next of the radii 16, 20, 24, 28, 32, 40, ..., four
// to the octave. So it depends on that object alone, and yet many objects share it.
double grid_radius(double radius) {
  const double bounded = std::clamp(radius, 16.0, 2048.0); // At most 110 MB of samples a channel.
  const double step = std::ldexp(1.0, std::ilogb(bounded) - 2);
  return step * std::ceil(bounded / step);
}

/// Rows of the table that are computed together.
struct RowGroup {
  std::vector<int64_t> rows;
  /// If set, there is one row, and each piece of its object has a patch. The transform is linear,
  /// so their coefficients add up, and the blank between distant pieces costs nothing.
  bool is_in_pieces = false;
};

class Describer : private Description {
 public:
  Describer(const Description& description, std::span<const Object> objects)
      : Description(description),
        objects_(objects),
        new_pixels_(
            {new_side() / enclosure.aspect[0], new_side() / enclosure.aspect[1]}, uses_masks()) {}

  /// Groups the objects that share a grid, with at most about `pixels` of patches in a group.
  std::vector<RowGroup> groups(double pixels) const {
    std::vector<std::pair<double, int64_t>> by_grid;
    std::vector<RowGroup> in_pieces;
    for (int64_t row = 0; row < std::ssize(objects_); ++row) {
      if (gains_from_pieces(objects_[row])) {
        in_pieces.push_back({{row}, true});
      } else {
        by_grid.emplace_back(grid_radius(objects_[row].disk.radius / new_side()), row);
      }
    }
    std::ranges::sort(by_grid);
    // An empty group checks the options, and gives the table its width.
    std::vector<RowGroup> all(by_grid.empty() ? 1 : 0);
    double last = 0;
    for (const auto& [radius, row] : by_grid) {
      const double side = 2 * radius * std::max(new_side(), 1.0);
      if (radius != std::exchange(last, radius) ||
          double(all.back().rows.size()) * side * side >= pixels) {
        all.emplace_back();
      }
      all.back().rows.push_back(row);
    }
    all.insert(all.end(), in_pieces.begin(), in_pieces.end());
    return all;
  }

  /// Gives (rows, C, features) for each group.
  std::vector<at::Tensor> tables(
      const at::Tensor& pixels, Size size, std::span<const RowGroup> groups) const {
    std::vector<ObjectBatch> batches(groups.size());
    std::ranges::transform(groups, batches.begin(), [&](auto& group) { return batch_of(group); });
    const PatchLayout layout(size, batches);
    const auto masks = uses_masks() ? layout.masks(pixels) : std::vector<at::Tensor>();
    auto all = layout.cut_out(pixels);
    for (size_t i = 0; i < all.size(); ++i) {
      all[i] = uses_masks() ? over_masks(all[i], masks[i], batches[i])
                            : on_disks(all[i], batches[i], groups[i].is_in_pieces);
      all[i] = all[i].transpose(0, 1);
    }
    return all;
  }

 private:
  /// The side of the square pixels that the patches are brought to.
  double new_side() const {
    return uses_masks() ? pixel_size : 1;
  }

  bool gains_from_pieces(const Object& object) const {
    if (uses_masks() || !new_pixels_.changes_nothing() || !object.is_sparse()) {
      return false;
    }
    // A piece costs about as many rings as it is long, and a vector's worth more.
    const auto pieces = object.pieces();
    int64_t longest = 0;
    for (const Object& piece : pieces) {
      longest = std::max({longest, piece.disk.height, piece.disk.width});
    }
    return double(std::ssize(pieces) * (longest + 16)) < object.disk.radius;
  }

  ObjectBatch batch_of(const RowGroup& group) const {
    if (group.is_in_pieces) {
      return objects_[group.rows.front()].pieces();
    }
    constexpr double kReachOfTaps = 3;
    ObjectBatch batch;
    for (const int64_t row : group.rows) {
      const Object& object = objects_[row];
      if (!enclosure.by_moments) {
        batch.push_back(object);
      } else if (uses_masks()) {
        batch.push_back(object.within_disk(enclosure.aspect));
      } else {
        batch.push_back(object.within_square(enclosure.aspect, kReachOfTaps));
      }
    }
    return batch;
  }

  /// (1, objects, 3): each centre on its patch, and radius.
  at::Tensor disks_of(const ObjectBatch& batch, const at::Tensor& like) const {
    std::vector<double> values;
    for (const Object& object : batch) {
      const Placement disk = new_pixels_.disk(object);
      values.insert(values.end(), {disk.row, disk.col, disk.radius});
    }
    return host_tensor<double>(values)
        .view({1, std::ssize(batch), 3})
        .to(like.device(), widest_dtype(like));
  }

  at::Tensor over_masks(at::Tensor patches, at::Tensor masks, const ObjectBatch& batch) const {
    if (!new_pixels_.changes_nothing()) {
      // A new pixel is the object's if half of it is, or if no other has more. The blank in the
      // rest of it must not darken it.
      const at::Tensor shares = new_pixels_.planes(masks, batch);
      const at::Tensor least = shares.amax({-2, -1}, /*keepdim=*/true).clamp_max(0.5) * 0.998;
      masks = shares.gt(least).to(shares.scalar_type());
      patches = new_pixels_.planes(patches, batch) / at::maximum(shares, least);
    }
    const at::Tensor disks = disks_of(batch, patches);
    if (kind == "embedding") {
      return embedding_of_regions(patches.transpose(0, 1), disks[0], masks[0]).unsqueeze(0);
    }
    return texture_of_regions(
        patches, disks.expand({patches.size(0), -1, -1}), masks.expand_as(patches), kDefaultScales);
  }

  at::Tensor on_disks(const at::Tensor& cut, const ObjectBatch& batch, bool is_in_pieces) const {
    const at::Tensor patches = new_pixels_.changes_nothing() ? cut : new_pixels_.planes(cut, batch);
    const at::Tensor disks = disks_of(batch, patches);
    const at::Tensor center = disks.narrow(-1, 0, 2);
    const at::Tensor radius = disks.select(-1, 2);
    if (basis != "psept") {
      static const auto op = find_operator("_moment_features_at");
      if (!is_in_pieces) {
        return call(op, patches, basis, order, kind, center, radius);
      }
      if (kind == name(Kind::complex)) {
        return call(op, patches, basis, order, kind, center, radius).sum(1, /*keepdim=*/true);
      }
      static const auto moments = find_operator("moments_at");
      const at::Tensor pairs =
          at::view_as_real(call(moments, patches, basis, order, center, radius));
      return magnitude(pairs.sum(1, /*keepdim=*/true));
    }
    const Grid nominal{.radius = batch.empty() ? 1 : grid_radius(batch.front().disk.radius)};
    const Geometry grid = resolve_geometry(kObjectFeatures, {1, 1}, nominal, {order, order, true});
    if (!is_in_pieces) {
      static const auto op = find_operator("features_at");
      return call(
          op, patches, order, kind, selection, powers, grid.n_radial, grid.n_angular, center,
          radius, interpolation, name(Rings::midpoint), weighting);
    }
    const AnalyzeOptions options{
        .selection = selection,
        .size = plane_size(patches),
        .n_max = order,
        .m_max = order,
        .n_radial = grid.n_radial,
        .n_angular = grid.n_angular,
        .interpolation = interpolation,
        .rings = name(Rings::midpoint),
        .weighting = weighting};
    const at::Tensor pairs =
        analyze_to_pairs(pack_disks(kObjectFeatures, patches, center, radius), options);
    const Orders orders{order, order, selection == name(Selection::pyramid)};
    return feature_kind(parse<Kind>(kObjectFeatures, kind))
        .compute(pairs.sum(1, /*keepdim=*/true), orders, powers);
  }

  std::span<const Object> objects_;
  NewPixels new_pixels_;
};

} // namespace

at::Tensor Description::of(
    const at::Tensor& pixels, Size size, std::span<const Object> objects) const {
  const Describer describer(*this, objects);
  const int64_t per_part = backend_for(pixels).shortcuts.patch_pixels_per_part;
  const auto groups = describer.groups(per_part > 0 ? double(per_part) : INFINITY);
  const auto on_device = [&](const std::vector<int64_t>& rows) {
    return host_tensor<int64_t>(rows).to(pixels.device());
  };
  if (!is_constant(pixels)) {
    std::vector<int64_t> rows;
    for (const RowGroup& group : groups) {
      rows.insert(rows.end(), group.rows.begin(), group.rows.end());
    }
    return at::cat(describer.tables(pixels, size, groups))
        .index_select(0, on_device(rows).argsort());
  }
  at::Tensor table;
  for (const RowGroup& group : groups) {
    const at::Tensor part = describer.tables(pixels, size, {&group, 1}).front();
    if (!table.defined()) {
      table = part.new_empty({std::ssize(objects), part.size(1), part.size(2)});
    }
    table.index_copy_(0, on_device(group.rows), part);
  }
  return table;
}

} // namespace psept
