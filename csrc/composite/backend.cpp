#include "composite/backend.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/constant_pad_nd.h>
#include <ATen/ops/fft_fftn.h>
#include <ATen/ops/fft_ifftn.h>
#include <ATen/ops/fft_irfftn.h>
#include <ATen/ops/fft_rfftn.h>
#include <ATen/ops/view_as_complex.h>

#include "composite/pairs.h"
#include "plan/basis.h"
#include "plan/tables.h"

namespace psept {
namespace composite {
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

// The middle step of Note [DCT by FFT], which has the same form in both directions.
at::Tensor mix_rows(const at::Tensor& rows, bool inverse) {
  const at::Tensor factors = at::view_as_complex(twiddles(rows.size(-2), inverse, rows));
  return rows * factors.narrow(1, 0, 1) + rows.flip(-2).roll(1, -2) * factors.narrow(1, 1, 1);
}

} // namespace

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction) {
  const Stencil stencil{resampling, geometry, nullptr};
  // Place 0 is a spare element for the absent taps: zero when read, and dropped when written.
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

  // One tap at a time, which needs a quarter or a sixteenth of the memory.
  const at::Tensor flat = input.flatten(-2);
  at::Tensor sum;
  if (direction == Direction::forward) {
    const at::Tensor padded = at::constant_pad_nd(flat, {1, 0});
    for (int64_t tap = 0; tap < places.size(0); ++tap) {
      const at::Tensor term = padded.index_select(-1, places[tap]) * weights[tap];
      sum = tap == 0 ? term : sum + term;
    }
  } else {
    sum = flat.new_zeros_symint(batch_and(flat, 1, c10::SymInt(stencil.sources() + 1)));
    for (int64_t tap = 0; tap < places.size(0); ++tap) {
      sum = sum.index_add(-1, places[tap], flat * weights[tap]);
    }
    sum = sum.slice(-1, 1).clone(at::MemoryFormat::Contiguous);
  }
  return sum.unflatten(-1, resampled_size(geometry, resampling, direction));
}

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  const at::Tensor x = promoted(input);
  const at::Tensor radial = radial_matrix(analysis, x);
  const at::Tensor angular = angular_matrix(analysis, x);
  if (direction == Direction::forward) {
    const at::Tensor polar = resample(x, analysis.geometry, Resampling::to_polar, direction);
    return select_pairs(
        radial.matmul(polar.matmul(angular)).unflatten(-1, {analysis.orders.m_max + 1, 2}),
        analysis.orders);
  }
  const at::Tensor polar =
      radial.t().matmul(place_pairs(x, analysis.orders).flatten(-2)).matmul(angular.t());
  return resample(polar, analysis.geometry, Resampling::to_polar, direction);
}

at::Tensor fourier(
    const at::Tensor& input,
    int64_t n_angular,
    bool one_sided,
    bool both_axes,
    Direction direction) {
  const at::DimVector dims = both_axes ? at::DimVector{-2, -1} : at::DimVector{-1};
  const at::DimVector lengths =
      both_axes ? at::DimVector{input.size(-2), n_angular} : at::DimVector{n_angular};
  const auto fft = direction == Direction::forward ? (one_sided ? at::fft_rfftn : at::fft_fftn)
                                                   : (one_sided ? at::fft_irfftn : at::fft_ifftn);
  return fft(input, at::IntArrayRef(lengths), at::IntArrayRef(dims), "ortho");
}

at::Tensor column_factors(
    int64_t n_angular, bool one_sided, Direction direction, const at::Tensor& like) {
  const bool halved = one_sided && direction == Direction::adjoint;
  return value_table(Key("column factors", n_angular, one_sided, halved), like, [&] {
    auto factors = sign_table(n_angular, one_sided ? n_angular / 2 + 1 : n_angular);
    for (int64_t m = 1; halved && 2 * m < n_angular; ++m) {
      factors[m] /= 2;
    }
    return factors;
  });
}

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  const bool inverse = direction == Direction::adjoint;
  const at::Tensor order = row_order(input.size(-2), inverse, input);
  const at::Tensor factors = column_factors(n_angular, one_sided, direction, input);
  const auto fft = [&](const at::Tensor& x) {
    return fourier(x, n_angular, one_sided, /*both_axes=*/true, direction);
  };
  return inverse ? fft(mix_rows(input * factors, inverse)).index_select(-2, order)
                 : mix_rows(fft(input.index_select(-2, order)), inverse) * factors;
}

} // namespace composite

constinit const Backend kCompositeBackend = {
    composite::resample, composite::analyze, composite::transform};

} // namespace psept
