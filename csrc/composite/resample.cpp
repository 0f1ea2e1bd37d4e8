// Resampling by gathering taps. grid_sample would not do: its bicubic kernel has a = -0.75.
#include <ATen/TensorOperators.h>
#include <ATen/ops/constant_pad_nd.h>

#include "composite/backend.h"
#include "math/basis.h"
#include "plan/tables.h"

namespace psept::composite {
namespace {

// (taps, outputs): `field(taps, tap)` for each tap of each output element.
template <class Value, class Field>
std::vector<Value> tabulate(const Geometry& geometry, Resampling resampling, Field field) {
  const auto directions = direction_table(geometry.n_angular);
  const Stencil stencil{resampling, geometry, directions.data()};
  const int64_t outputs = stencil.outputs();
  return with_support(geometry.interpolation, [&](auto support) {
    std::vector<Value> table(support * support * outputs);
    for (int64_t output = 0; output < outputs; ++output) {
      const auto taps = stencil.taps<double, support>(output);
      for (int tap = 0; tap < taps.kCount; ++tap) {
        table[tap * outputs + output] = field(taps, tap);
      }
    }
    return table;
  });
}

/// One tap of every output. Its place in the flat source plane counts from 1, since place 0 is a
/// spare element for absent taps: zero when read, and dropped when written.
struct TapOfAll {
  at::Tensor places;
  at::Tensor weights;
};

// One tap at a time, which needs a quarter or a sixteenth of the memory.
at::Tensor apply_taps(
    const at::Tensor& input,
    const Stencil& stencil,
    Direction direction,
    c10::function_ref<TapOfAll(int)> tap_of_all) {
  const bool forward = direction == Direction::forward;
  const at::Tensor flat =
      forward ? at::constant_pad_nd(input.flatten(-2), {1, 0}) : input.flatten(-2);
  at::Tensor sum = flat.new_zeros_symint(
      batch_and(flat, 1, c10::SymInt(forward ? stencil.outputs() : stencil.sources() + 1)));
  const int support = support_of(stencil.geometry.interpolation);
  for (int tap = 0; tap < support * support; ++tap) {
    const auto [places, weights] = tap_of_all(tap);
    const bool is_shared = places.dim() == 1;
    if (forward) {
      sum = sum + (is_shared ? flat.index_select(-1, places) : flat.gather(-1, places)) * weights;
    } else {
      sum = is_shared ? sum.index_add(-1, places, flat * weights)
                      : sum.scatter_add(-1, places, flat * weights);
    }
  }
  return (forward ? sum : sum.slice(-1, 1).clone(at::MemoryFormat::Contiguous))
      .unflatten(-1, resampled_size(stencil.geometry, stencil.resampling, direction));
}

} // namespace

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction) {
  const Stencil stencil{resampling, geometry, nullptr};
  const auto build_places = [&] {
    return tabulate<int64_t>(
        geometry, resampling, [](const auto& taps, int tap) { return taps.index[tap] + 1; });
  };
  const auto build_weights = [&] {
    return tabulate<double>(
        geometry, resampling, [](const auto& taps, int tap) { return taps.weight[tap]; });
  };
  const Size shape = {-1, stencil.outputs()};
  const at::Tensor places =
      index_table(Key("tap places", geometry, resampling), input, build_places).view(shape);
  const at::Tensor weights =
      value_table(Key("tap weights", geometry, resampling), input, build_weights).view(shape);
  return apply_taps(
      input, stencil, direction, [&](int tap) { return TapOfAll{places[tap], weights[tap]}; });
}

at::Tensor resample_at(
    const at::Tensor& input,
    const at::Tensor& disks,
    const Shared& /*shared*/,
    const Geometry& geometry,
    Slopes slopes,
    Direction direction) {
  // (..., 2, samples): rows and columns, counted from a pixel near the centre to save float32's
  // digits.
  const at::Tensor center = disks.narrow(-1, 0, 2).unsqueeze(-1);
  const at::Tensor origin = center.floor();
  const at::Tensor position = center - origin +
      disks.narrow(-1, 2, 1).unsqueeze(-1) * sample_offsets(geometry, disks).flatten(1);
  const at::Tensor whole = position.floor();
  const auto fractions = (position - whole).unbind(-2);
  const auto pixels = (origin + whole).to(at::kLong).unbind(-2);
  return with_support(geometry.interpolation, [&](auto support) {
    const Interpolant<support> down(slopes.down);
    const Interpolant<support> across(slopes.across);
    return apply_taps(input, {Resampling::to_polar, geometry, nullptr}, direction, [&](int tap) {
      const at::Tensor row = pixels[0] + (tap / support + 1 - support / 2);
      const at::Tensor col = pixels[1] + (tap % support + 1 - support / 2);
      const at::Tensor outside =
          row.lt(0) | row.ge(geometry.height) | col.lt(0) | col.ge(geometry.width);
      const at::Tensor weights =
          down.weight(tap / support, fractions[0]) * across.weight(tap % support, fractions[1]);
      return TapOfAll{
          (row * geometry.width + col + 1).masked_fill(outside, 0),
          weights.to(input.scalar_type())};
    });
  });
}

} // namespace psept::composite
