#include "ops/kinds.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/stack.h>

#include "composite/pairs.h"
#include "ops/magnitude.h"
#include "plan/tables.h"

namespace psept {
namespace {

using Labels = std::vector<std::string>;

void add_labels(
    Labels& labels, std::string_view prefix, const Orders& orders, int64_t first_m = 0) {
  orders.for_each([&](int64_t n, int64_t m) {
    if (m >= first_m) {
      labels.push_back(c10::str(prefix, "_n", n, "_m", m));
    }
  });
}

at::Tensor magnitudes(const at::Tensor& pairs, const Orders& /*orders*/, int64_t /*powers*/) {
  return magnitude(pairs);
}

Labels magnitude_names(const Orders& orders, int64_t /*powers*/) {
  Labels labels;
  add_labels(labels, "magnitude", orders);
  return labels;
}

at::Tensor pooled(const at::Tensor& pairs, const Orders& orders, int64_t powers) {
  const at::Tensor rows =
      composite::place_pairs(magnitude(pairs).unsqueeze(-1), orders).squeeze(-1);
  // Relative to its peak, a row's powers can neither overflow nor all vanish.
  const at::Tensor peak = rows.detach().amax(-1, /*keepdim=*/true);
  const at::Tensor is_zero = peak.eq(0);
  const at::Tensor ratio = rows / peak.masked_fill(is_zero, 1);
  const at::Tensor square = ratio * ratio;
  at::Tensor terms = value_table(Key("signs of m", orders.m_max), pairs, [&] {
    std::vector<double> signs(orders.m_max + 1, 2.0);
    signs[0] = 1;
    return signs;
  });
  std::vector<at::Tensor> norms;
  for (int64_t k = 1; k <= powers; ++k) {
    terms = terms * square;
    const at::Tensor sum = terms.sum(-1, /*keepdim=*/true).masked_fill(is_zero, 1);
    // ATen's pow rounds differently in the tail of each thread's range, and exp and log do not.
    norms.push_back((sum.log() / (2 * k)).exp() * peak);
  }
  return at::stack(norms, -1).flatten(-3);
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
  const auto build = [&] {
    std::vector<int64_t> parts;
    for (const int64_t part : {0, 1}) {
      orders.for_each([&](int64_t n, int64_t m) {
        if (m >= part) { // At m = 0, the imaginary part is zero for every image.
          parts.push_back(2 * (orders.row_start(n) + m) + part);
        }
      });
    }
    return parts;
  };
  return pairs.flatten(-2).index_select(
      -1, index_table(Key("complex parts", orders), pairs, build));
}

Labels complex_names(const Orders& orders, int64_t /*powers*/) {
  Labels labels;
  add_labels(labels, "real", orders);
  add_labels(labels, "imag", orders, 1);
  return labels;
}

} // namespace

FeatureKind feature_kind(Kind kind) {
  switch (kind) {
    case Kind::magnitude:
      return {magnitudes, magnitude_names};
    case Kind::pooled:
      return {pooled, pooled_names};
    case Kind::complex:
      return {complex_parts, complex_names};
  }
  TORCH_INTERNAL_ASSERT(false);
}

} // namespace psept
