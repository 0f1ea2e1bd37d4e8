// The classical moments, as matrix products with tables of their kernels.
#include "math/moments.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>

#include "composite/backend.h"
#include "plan/bytes.h"
#include "plan/tables.h"
#include "plan/threads.h"

namespace psept::composite {
namespace {

// Past this, the blocks of one call would only push each other out of the plan cache.
constexpr int64_t kMaxCachedBytes = int64_t{256} << 20;

struct Layout {
  MomentPlan<double> plan;
  std::vector<int64_t> pixels;

  int64_t nbytes() const {
    return plan.nbytes() + bytes_of(pixels);
  }
};

} // namespace

int64_t count_table_values(Basis basis, int64_t order, const Placement& disk) {
  const Interval rows = rows_in_disk(disk);
  int64_t pixels = 0;
  for (int64_t row = rows.first; row < rows.end(); ++row) {
    pixels += columns_in_disk(disk, row).length;
  }
  return pixels * 2 * std::ssize(list_moments(basis, order));
}

bool moment_tables_fit(Basis basis, int64_t order, const Placement& disk, at::ScalarType dtype) {
  return count_table_values(basis, order, disk) * int64_t(c10::elementSize(dtype)) <=
      kMaxCachedBytes;
}

at::Tensor moments_by_tables(
    MatrixProduct product,
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction,
    TableBlocks blocks) {
  const auto layout = cached(Key("moment layout", basis, order, disk), [&] {
    return Layout{{basis, order}, pixels_in_disk(disk)};
  });
  const std::span pixels(layout->pixels);
  const int64_t count = std::ssize(pixels);
  const int64_t columns = 2 * layout->plan.count();
  const int64_t block = std::min(blocks.pixels, ceil_div(blocks.values, columns));
  const bool fits = moment_tables_fit(basis, order, disk, input.scalar_type());
  const auto kernels = [&](int64_t first) {
    const int64_t rows = std::min(block, count - first);
    const auto build = [&] {
      std::vector<double> table(rows * columns);
      parallel_for(rows, 8 * columns, [&](int64_t begin, int64_t end) {
        tabulate_kernels(
            layout->plan, disk, pixels.subspan(first + begin, end - begin),
            &table[begin * columns]);
      });
      return table;
    };
    const at::Tensor table = fits
        ? value_table(Key("moment kernels", basis, order, disk, first, block), input, build)
        : uncached_table(build(), input);
    return table.view({rows, columns});
  };

  // Picking the disk's pixels, and not weighting the others by zero, keeps their NaNs out.
  const at::Tensor places =
      index_table(Key("pixels in disk", disk), input, [&] { return layout->pixels; });
  const at::Tensor flat = input.flatten(-2);
  const int64_t length = direction == Direction::forward ? columns : disk.pixels();
  at::Tensor result = flat.new_zeros_symint(batch_and(flat, 1, c10::SymInt(length)));
  if (direction == Direction::forward) {
    for (int64_t first = 0; first < count; first += block) {
      result = result +
          product(flat.index_select(-1, places.slice(0, first, first + block)), kernels(first));
    }
    return result.unflatten(-1, {columns / 2, 2});
  }
  std::vector<at::Tensor> parts;
  for (int64_t first = 0; first < count; first += block) {
    parts.push_back(product(flat, kernels(first).t()));
  }
  return (count == 0 ? result : result.index_copy(-1, places, at::cat(parts, -1)))
      .unflatten(-1, {disk.height, disk.width});
}

} // namespace psept::composite
