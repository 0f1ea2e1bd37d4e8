// BLAS would be as fast, but its bits depend on the number of threads.
#include <ATen/Dispatch.h>

#include "cpu/backend.h"
#include "cpu/dispatch.h"

namespace psept::cpu {

at::Tensor product(const at::Tensor& rows, const at::Tensor& matrix) {
  const at::Tensor left = rows.contiguous();
  const at::Tensor right = matrix.contiguous();
  const int64_t depth = right.size(0);
  const int64_t width = right.size(1);
  at::Tensor result = left.new_empty_symint(batch_and(left, 1, c10::SymInt(width)));
  AT_DISPATCH_FLOATING_TYPES(left.scalar_type(), "product", [&] {
    const auto* a = left.const_data_ptr<scalar_t>();
    const auto* b = right.const_data_ptr<scalar_t>();
    auto* out = result.mutable_data_ptr<scalar_t>();
    parallel_for(left.numel() / depth, depth * width / 8, [&](int64_t begin, int64_t end) {
      constexpr int64_t kRowsInCache = 96;
      for (int64_t row = begin; row < end; row += kRowsInCache) {
        kernels<scalar_t>().multiply(
            {a + row * depth, depth, 1, b, width, out + row * width, width, depth},
            std::min(kRowsInCache, end - row), width);
      }
    });
  });
  return result;
}

} // namespace psept::cpu
