// Copying stretches by an index for each of their values.
#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/repeat_interleave.h>

#include "composite/backend.h"

namespace psept::composite {

at::Tensor copy_stretches(
    const at::Tensor& input, const Stretches& stretches, Direction direction) {
  const bool forward = direction == Direction::forward;
  const at::Tensor list = stretches.list.to(input.device());
  const at::Tensor lengths = list.select(1, 2);
  const at::Tensor owners =
      at::repeat_interleave(lengths, /*output_size=*/std::optional(stretches.total));
  // Sources and targets, less the number of values in the stretches before.
  const at::Tensor bases = list.narrow(1, 0, 2).t() - (lengths.cumsum(0) - lengths);
  const at::Tensor places =
      bases.index_select(1, owners) + at::arange(stretches.total, list.options());
  return input.new_zeros({input.size(0), forward ? stretches.to : stretches.from})
      .index_copy(1, places[forward ? 1 : 0], input.index_select(1, places[forward ? 0 : 1]));
}

} // namespace psept::composite
