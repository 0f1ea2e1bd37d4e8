#include "backend/selection.h"

#include <ATen/ops/constant_pad_nd.h>

#include "plan/tables.h"

namespace psept {

at::Tensor select_kept(const at::Tensor& rectangle, const Orders& orders) {
  at::Tensor flat = rectangle.flatten(-3, -2);
  if (!orders.pyramid) {
    return flat;
  }
  const auto build = [&] {
    std::vector<int64_t> places;
    orders.for_each([&](int64_t n, int64_t m) { places.push_back(n * (orders.m_max + 1) + m); });
    return places;
  };
  return flat.index_select(-2, index_table(Key("places of kept", orders), rectangle, build));
}

at::Tensor place_kept(const at::Tensor& kept, const Orders& orders) {
  const Size shape = {orders.n_max + 1, orders.m_max + 1};
  if (!orders.pyramid) {
    return kept.unflatten(-2, shape);
  }
  const auto build = [&] {
    std::vector<int64_t> sources(shape[0] * shape[1], orders.count());
    orders.for_each(
        [&](int64_t n, int64_t m) { sources[n * shape[1] + m] = orders.row_start(n) + m; });
    return sources;
  };
  const at::Tensor sources = index_table(Key("kept of places", orders), kept, build);
  return at::constant_pad_nd(kept, {0, 0, 0, 1}).index_select(-2, sources).unflatten(-2, shape);
}

at::Tensor select_repeatedly(const at::Tensor& values, int64_t dim, const at::Tensor& places) {
  // On CUDA, the backward pass of index_select adds atomically and that of index sorts. On the CPU
  // it is index that adds atomically.
  if (!values.is_cuda()) {
    return values.index_select(dim, places);
  }
  return values.movedim(dim, 0)
      .index(c10::List<std::optional<at::Tensor>>({places}))
      .movedim(0, dim);
}

} // namespace psept
