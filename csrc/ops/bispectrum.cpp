#include "ops/bispectrum.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/maximum.h>

#include "backend/selection.h"
#include "math/bispectrum.h"
#include "plan/tables.h"

namespace psept {
namespace {

constexpr std::array kDegrees = {2, 3};

void add_products(
    std::vector<at::Tensor>& parts,
    const at::Tensor& pairs,
    const at::Tensor& norms,
    const Orders& orders,
    int degree) {
  const auto column = [&](std::string_view name, int factor, auto pick) {
    return index_table(Key(name, orders, degree, factor), pairs, [&] {
      std::vector<int64_t> values;
      int64_t place = 0;
      for (const PhaseProduct& term : list_phase_products(orders, degree)) {
        pick(values, term, place++);
      }
      return values;
    });
  };
  std::vector<at::Tensor> places;
  at::Tensor peak;
  for (int factor = 0; factor < degree; ++factor) {
    places.push_back(
        column("factors", factor, [&](auto& values, const PhaseProduct& term, int64_t) {
          values.push_back(term.factors[factor]);
        }));
    const at::Tensor norm = norms.detach().index_select(-1, places.back());
    peak = factor == 0 ? norm : at::maximum(peak, norm);
  }
  // As in `magnitude`, dividing by the peak keeps everything in range and needs no gradient.
  const at::Tensor is_zero = peak.eq(0);
  const at::Tensor divisor = peak.masked_fill(is_zero, 1);
  const at::Tensor all_re = pairs.select(-1, 0).contiguous();
  const at::Tensor all_im = pairs.select(-1, 1).contiguous();
  at::Tensor re;
  at::Tensor im;
  at::Tensor squares;
  for (int factor = 0; factor < degree; ++factor) {
    const at::Tensor x = select_repeatedly(all_re, -1, places[factor]) / divisor;
    const at::Tensor y = select_repeatedly(all_im, -1, places[factor]) / divisor;
    std::tie(re, im, squares) = factor == 0
        ? std::tuple(x, -y, x * x + y * y)
        : std::tuple(re * x - im * y, re * y + im * x, squares + x * x + y * y);
  }
  const at::Tensor mean_square = (squares / degree).masked_fill(is_zero, 1);
  const at::Tensor scale = degree == 2 ? mean_square.sqrt() : mean_square;
  const at::Tensor with_phase =
      column("terms with a phase", 0, [](auto& values, const PhaseProduct& term, int64_t place) {
        if (term.has_phase()) {
          values.push_back(place);
        }
      });
  parts.push_back(re / scale * peak);
  parts.push_back((im / scale * peak).index_select(-1, with_phase));
}

} // namespace

at::Tensor phase_products(const at::Tensor& pairs, const at::Tensor& norms, const Orders& orders) {
  std::vector<at::Tensor> parts;
  for (const int degree : kDegrees) {
    add_products(parts, pairs, norms, orders, degree);
  }
  return at::cat(parts, -1);
}

Labels phase_product_names(const Orders& orders) {
  Labels labels;
  for (const int degree : kDegrees) {
    const auto terms = list_phase_products(orders, degree);
    for (const std::string_view part : {"real", "imag"}) {
      for (const PhaseProduct& term : terms) {
        if (degree == 3) {
          labels.push_back(c10::str("triple_", part, "_n", term.n, "_a", term.a, "_b", term.m));
        } else if (part == "real" || term.has_phase()) {
          labels.push_back(c10::str("radial_", part, "_n", term.n, "_m", term.m));
        }
      }
    }
  }
  return labels;
}

} // namespace psept
