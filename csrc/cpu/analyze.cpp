// Shares the fused kernel's work among threads. See Note [Blocks, runs and slices].
#include <ATen/Dispatch.h>

#include "cpu/backend.h"
#include "cpu/bands.h"
#include "cpu/dispatch.h"
#include "cpu/planes.h"
#include "plan/cache.h"

namespace psept::cpu {
namespace {

/// Takes a batch through the kernel a group at a time. Whole groups go to the threads while there
/// are enough for all. The threads then share the slices of each remaining group.
template <class T>
class Batch {
 public:
  Batch(const Analysis& analysis, int64_t planes)
      : plan_(cached(
            Key("tiling", analysis, sizeof(T)),
            [&] {
              return Tiling<T>(analysis, kernels<T>().lanes * int64_t{sizeof(T)}, parallel_for);
            })),
        planes_(planes),
        group_size_(kernels<T>().group_size(*plan_)),
        values_(2 * analysis.orders.count()) {}

  void analyze(const at::Tensor& image, bool to_magnitudes, T* out) const {
    const Planes<T> planes(image);
    const int64_t share = group_size_ * values_;
    for_each_group(
        share * std::ssize(plan_->slices), [&](int64_t first, int64_t count, Workspace& work) {
          Group<T> group = planes.group(first, count);
          const Group<T> next = planes.group(first + count, count);
          group.next = &next;
          T* const sum = to_magnitudes ? work.shares.data() : out + first * values_;
          for_each_slice(work, 0, 1, [&](int64_t slice, std::byte* scratch) {
            T* to = slice == 0 ? sum : work.shares.data() + slice * share;
            kernels<T>().analyze(*plan_, plan_->slices[slice], group, to, scratch);
          });
          for (int64_t slice = 1; slice < std::ssize(plan_->slices); ++slice) {
            std::transform(
                sum, sum + count * values_, work.shares.data() + slice * share, sum, std::plus());
          }
          if (to_magnitudes) {
            kernels<T>().magnitude(sum, count * values_ / 2, out + first * values_ / 2);
          }
        });
  }

  void adjoint(const T* coeffs, T* out) const {
    const int64_t pixels = plan_->geometry.pixels();
    for_each_group(0, [&](int64_t first, int64_t count, Workspace& work) {
      T* images = out + first * pixels;
      parallel_for(count * pixels, work.scratch.data() ? 0 : 1, [&](int64_t begin, int64_t end) {
        std::fill(images + begin, images + end, T(0));
      });
      // Neighbouring slices add to the same pixels where they meet.
      for (const int64_t parity : {0, 1}) {
        for_each_slice(work, parity, 2, [&](int64_t slice, std::byte* scratch) {
          kernels<T>().analyze_adjoint(
              *plan_, plan_->slices[slice], coeffs + first * values_, count, images, scratch);
        });
      }
    });
  }

 private:
  struct Workspace {
    Buffer<T> shares; // Of the coefficients, one for each slice.
    Buffer<std::byte> scratch; // Empty if the slices are shared among threads.
  };

  template <class Body>
  void for_each_group(int64_t shares, Body body) const {
    const int64_t groups = ceil_div(planes_, group_size_);
    const int64_t whole = plan_->slices.size() == 1 ? groups : groups - groups % thread_count();
    const auto run = [&](int64_t begin, int64_t end, int64_t scratch_bytes) {
      Workspace work{Buffer<T>(shares), Buffer<std::byte>(scratch_bytes)};
      for (int64_t first = begin * group_size_; first < end * group_size_; first += group_size_) {
        body(first, std::min(group_size_, planes_ - first), work);
      }
    };
    parallel_for(
        whole, group_size_ * plan_->geometry.samples() / 2,
        [&](int64_t begin, int64_t end) { run(begin, end, kernels<T>().scratch_bytes(*plan_)); });
    if (whole < groups) {
      run(whole, groups, 0);
    }
  }

  template <class Body>
  void for_each_slice(Workspace& work, int64_t first, int64_t step, Body body) const {
    const int64_t count = ceil_div(std::ssize(plan_->slices) - first, step);
    const auto run = [&](int64_t begin, int64_t end, std::byte* scratch) {
      for (int64_t i = begin; i < end; ++i) {
        body(first + i * step, scratch);
      }
    };
    if (work.scratch.data()) {
      run(0, count, work.scratch.data());
      return;
    }
    parallel_for(count, plan_->geometry.samples(), [&](int64_t begin, int64_t end) {
      run(begin, end, Buffer<std::byte>(kernels<T>().scratch_bytes(*plan_)).data());
    });
  }

  std::shared_ptr<const Tiling<T>> plan_;
  int64_t planes_;
  int64_t group_size_;
  int64_t values_; // In the coefficients of one plane.
};

at::Tensor forward(const at::Tensor& image, const Analysis& analysis, bool to_magnitudes) {
  at::SymDimVector shape = batch_and(image, 2, c10::SymInt(analysis.orders.count()));
  if (!to_magnitudes) {
    shape.emplace_back(2);
  }
  at::Tensor result = image.new_empty_symint(shape, computed_as(image.scalar_type()));
  if (result.numel() > 0) {
    AT_DISPATCH_FLOATING_TYPES(result.scalar_type(), "analyze", [&] {
      auto* out = result.mutable_data_ptr<scalar_t>();
      if (uses_bands(analysis)) {
        BandBatch<scalar_t>(analysis, count_planes(image)).analyze(image, to_magnitudes, out);
      } else {
        Batch<scalar_t>(analysis, count_planes(image)).analyze(image, to_magnitudes, out);
      }
    });
  }
  return result;
}

} // namespace

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  if (direction == Direction::forward) {
    return forward(input, analysis, /*to_magnitudes=*/false);
  }
  const at::Tensor coeffs = input.contiguous();
  at::Tensor image = new_planes(coeffs, analysis.geometry.height, analysis.geometry.width);
  prefer_huge_pages(image.mutable_data_ptr(), image.nbytes());
  AT_DISPATCH_FLOATING_TYPES(image.scalar_type(), "analyze_adjoint", [&] {
    const auto* in = coeffs.const_data_ptr<scalar_t>();
    auto* out = image.mutable_data_ptr<scalar_t>();
    if (uses_bands(analysis)) {
      BandBatch<scalar_t>(analysis, count_planes(image)).adjoint(in, out);
    } else {
      Batch<scalar_t>(analysis, count_planes(image)).adjoint(in, out);
    }
  });
  return image;
}

at::Tensor analyze_to_magnitudes(const at::Tensor& image, const Analysis& analysis) {
  return forward(image, analysis, /*to_magnitudes=*/true);
}

} // namespace psept::cpu
