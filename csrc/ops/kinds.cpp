#include "ops/kinds.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>

#include "backend/selection.h"
#include "ops/backward.h"
#include "ops/bispectrum.h"
#include "ops/magnitude.h"
#include "plan/tables.h"

namespace psept {
namespace {

std::vector<Moment> as_moments(const Orders& orders) {
  std::vector<Moment> moments;
  orders.for_each([&](int64_t n, int64_t m) {
    moments.push_back({.n = n, .m = m, .norm = 1, .is_real = m == 0});
  });
  return moments;
}

std::string label(std::string_view prefix, const Moment& moment) {
  return c10::str(prefix, "_n", moment.n, "_m", moment.m);
}

at::Tensor magnitudes(const at::Tensor& pairs, const Orders& /*orders*/, int64_t /*powers*/) {
  return magnitude(pairs);
}

Labels magnitude_names(const Orders& orders, int64_t /*powers*/) {
  return magnitude_labels(as_moments(orders));
}

// `Shortcuts::power_sums`. Relative to its peak, a row's powers can neither overflow nor all
// vanish.
at::Tensor power_sums(const at::Tensor& pairs, const Orders& orders, int64_t powers) {
  if (const auto kernel = shortcuts_without_gradient(pairs).power_sums) {
    if (at::Tensor fused = kernel(pairs, orders, powers); fused.defined()) {
      return fused;
    }
  }
  const at::Tensor rows = place_kept(magnitude(pairs).unsqueeze(-1), orders).squeeze(-1);
  const at::Tensor peak = rows.detach().amax(-1, /*keepdim=*/true);
  const at::Tensor is_zero = peak.eq(0);
  const at::Tensor ratio = rows / peak.masked_fill(is_zero, 1);
  const at::Tensor square = ratio * ratio;
  at::Tensor terms = value_table(Key("signs of m", orders.m_max), pairs, [&] {
    std::vector<double> signs(orders.m_max + 1, 2.0);
    signs[0] = 1;
    return signs;
  });
  std::vector<at::Tensor> columns = {peak};
  for (int64_t k = 1; k <= powers; ++k) {
    terms = terms * square;
    columns.push_back(terms.sum(-1, /*keepdim=*/true).masked_fill(is_zero, 1));
  }
  return at::cat(columns, -1);
}

at::Tensor pooled(const at::Tensor& pairs, const Orders& orders, int64_t powers) {
  const auto parts = power_sums(pairs, orders, powers).split_with_sizes({1, powers}, -1);
  // ATen is slow to broadcast along an axis as short as the powers, so the rows are flattened.
  const at::Tensor degrees = value_table(Key("degrees", orders.n_max, powers), pairs, [&] {
    std::vector<double> values((orders.n_max + 1) * powers);
    std::ranges::generate(values, [&, i = int64_t{0}]() mutable { return 2 * (i++ % powers + 1); });
    return values;
  });
  // ATen's pow rounds differently in the tail of each thread's range, and exp and log do not.
  return (parts[1].flatten(-2).log() / degrees).exp() * parts[0].expand_as(parts[1]).flatten(-2);
}

Labels pooled_names(const Orders& orders, int64_t powers) {
  Labels labels;
  for (int64_t n = 0; n <= orders.n_max; ++n) {
    for (int64_t k = 1; k <= powers; ++k) {
      labels.push_back(c10::str("pooled_n", n, "_k", k));
    }
  }
  return labels;
}

at::Tensor complex_parts(const at::Tensor& pairs, const Orders& orders, int64_t /*powers*/) {
  const auto build = [&] { return part_places(as_moments(orders)); };
  return pairs.flatten(-2).index_select(
      -1, index_table(Key("complex parts", orders), pairs, build));
}

Labels complex_names(const Orders& orders, int64_t /*powers*/) {
  return part_labels(as_moments(orders));
}

at::Tensor bispectrum(const at::Tensor& pairs, const Orders& orders, int64_t /*powers*/) {
  if (const auto kernel = shortcuts_without_gradient(pairs).bispectrum) {
    if (at::Tensor fused = kernel(pairs, orders); fused.defined()) {
      return fused;
    }
  }
  const at::Tensor norms = magnitude(pairs);
  return at::cat({norms, phase_products(pairs, norms, orders)}, -1);
}

Labels bispectrum_names(const Orders& orders, int64_t powers) {
  Labels labels = magnitude_names(orders, powers);
  std::ranges::move(phase_product_names(orders), std::back_inserter(labels));
  return labels;
}

// Mirroring conjugates each product, and so changes only the imaginary parts.
bool is_imaginary(const std::string& name) {
  return name.find("_imag_") != std::string::npos;
}

at::Tensor real_bispectrum(const at::Tensor& pairs, const Orders& orders, int64_t powers) {
  const at::Tensor places = index_table(Key("real bispectrum", orders), pairs, [&] {
    const Labels names = bispectrum_names(orders, powers);
    std::vector<int64_t> kept;
    for (int64_t place = 0; place < std::ssize(names); ++place) {
      if (!is_imaginary(names[place])) {
        kept.push_back(place);
      }
    }
    return kept;
  });
  return bispectrum(pairs, orders, powers).index_select(-1, places);
}

Labels real_bispectrum_names(const Orders& orders, int64_t powers) {
  Labels labels = bispectrum_names(orders, powers);
  std::erase_if(labels, is_imaginary);
  return labels;
}

} // namespace

Labels magnitude_labels(std::span<const Moment> moments) {
  Labels labels;
  for (const Moment& moment : moments) {
    labels.push_back(label("magnitude", moment));
  }
  return labels;
}

std::vector<int64_t> part_places(std::span<const Moment> moments) {
  std::vector<int64_t> places;
  for (const int64_t part : {0, 1}) {
    for (int64_t i = 0; i < std::ssize(moments); ++i) {
      if (part == 0 || !moments[i].is_real) {
        places.push_back(2 * i + part);
      }
    }
  }
  return places;
}

Labels part_labels(std::span<const Moment> moments) {
  Labels labels;
  for (const int64_t place : part_places(moments)) {
    labels.push_back(label(place % 2 == 0 ? "real" : "imag", moments[place / 2]));
  }
  return labels;
}

FeatureKind feature_kind(Kind kind) {
  switch (kind) {
    case Kind::magnitude:
      return {magnitudes, magnitude_names};
    case Kind::pooled:
      return {pooled, pooled_names};
    case Kind::complex:
      return {complex_parts, complex_names};
    case Kind::bispectrum:
      return {bispectrum, bispectrum_names};
    case Kind::real_bispectrum:
      return {real_bispectrum, real_bispectrum_names};
  }
  TORCH_INTERNAL_ASSERT(false);
}

} // namespace psept
