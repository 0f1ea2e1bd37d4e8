#include "cpu/analyze/batch.h"

#include <functional>

#include "plan/cache.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

/// Takes a batch through the kernels of any way, a group at a time. Whole groups go to the threads
/// while there are enough for all. The threads then share the slices of each remaining group.
template <class Plan, class T>
class Batch {
 public:
  Batch(const AnalysisKernels<Plan, T>& way, std::shared_ptr<const Plan> plan, int64_t planes)
      : way_(way),
        plan_(std::move(plan)),
        planes_(planes),
        slices_(plan_->slice_count()),
        group_size_(way.group_size(*plan_)),
        values_(2 * plan_->orders.count()) {}

  void forward(const Planes<T>& images, Output output, T* out) const {
    const bool is_direct = output == Output::magnitudes && way_.magnitudes != nullptr;
    const int64_t shares = is_direct ? 0 : slices_ * group_size_ * values_;
    for_each_group(shares, [&](int64_t first, int64_t count, const Workspace& work) {
      Group<T> group = images.group(first, count);
      const Group<T> next = images.group(first + count, count);
      group.next = &next;
      if (is_direct) {
        way_.magnitudes(*plan_, group, out + first * values_ / 2, work.scratch.data());
      } else if (output == Output::coefficients) {
        sum_slices(group, work, out + first * values_);
      } else {
        sum_slices(group, work, work.shares.data());
        kernels<T>().magnitude(work.shares.data(), count * values_ / 2, out + first * values_ / 2);
      }
    });
  }

  void adjoint(const T* coeffs, T* out) const {
    const int64_t pixels = plan_->geometry.pixels();
    for_each_group(0, [&](int64_t first, int64_t count, const Workspace& work) {
      T* images = out + first * pixels;
      const auto clear = [&](int64_t begin, int64_t end) {
        std::fill(images + begin, images + end, T(0));
      };
      work.is_threaded() ? parallel_for(count * pixels, 1, clear) : clear(0, count * pixels);
      // Neighbouring slices add to the same pixels where they meet, so they take turns.
      for (const int64_t parity : {0, 1}) {
        for_each_slice(work, parity, 2, [&](int64_t slice, std::byte* scratch) {
          way_.adjoint(*plan_, slice, coeffs + first * values_, count, images, scratch);
        });
      }
    });
  }

 private:
  struct Workspace {
    /// Whether threads share the group's slices. Each then brings its own scratch memory.
    bool is_threaded() const {
      return scratch.data() == nullptr;
    }

    Buffer<T> shares; // Each slice's share of the group's coefficients.
    Buffer<std::byte> scratch;
  };

  /// The shares are added up in one order, whichever threads computed them.
  void sum_slices(const Group<T>& group, const Workspace& work, T* sum) const {
    const auto share = [&](int64_t slice) {
      return slice == 0 ? sum : work.shares.data() + slice * group_size_ * values_;
    };
    for_each_slice(work, 0, 1, [&](int64_t slice, std::byte* scratch) {
      way_.forward(*plan_, slice, group, share(slice), scratch);
    });
    for (int64_t slice = 1; slice < slices_; ++slice) {
      std::transform(sum, sum + group.count * values_, share(slice), sum, std::plus());
    }
  }

  /// Calls body(first plane, count, workspace), with room for `shares` values in the workspace.
  template <class Body>
  void for_each_group(int64_t shares, Body body) const {
    const int64_t groups = ceil_div(planes_, group_size_);
    const int64_t whole = slices_ == 1 ? groups : groups - groups % thread_count();
    const auto run = [&](int64_t begin, int64_t end, int64_t scratch_bytes) {
      const Workspace work{Buffer<T>(shares), Buffer<std::byte>(scratch_bytes)};
      for (int64_t first = begin * group_size_; first < end * group_size_; first += group_size_) {
        body(first, std::min(group_size_, planes_ - first), work);
      }
    };
    parallel_for(
        whole, group_size_ * plan_->geometry.samples() / 2,
        [&](int64_t begin, int64_t end) { run(begin, end, way_.scratch_bytes(*plan_)); });
    if (whole < groups) {
      run(whole, groups, /*scratch_bytes=*/0); // Which makes the workspace a threaded one.
    }
  }

  /// Calls body(slice, scratch) for every `step`-th slice from `first` on.
  template <class Body>
  void for_each_slice(const Workspace& work, int64_t first, int64_t step, Body body) const {
    const int64_t count = ceil_div(slices_ - first, step);
    const auto run = [&](int64_t begin, int64_t end, std::byte* scratch) {
      for (int64_t i = begin; i < end; ++i) {
        body(first + i * step, scratch);
      }
    };
    if (!work.is_threaded()) {
      run(0, count, work.scratch.data());
      return;
    }
    parallel_for(count, plan_->geometry.samples(), [&](int64_t begin, int64_t end) {
      run(begin, end, Buffer<std::byte>(way_.scratch_bytes(*plan_)).data());
    });
  }

  const AnalysisKernels<Plan, T>& way_;
  std::shared_ptr<const Plan> plan_;
  int64_t planes_;
  int64_t slices_;
  int64_t group_size_;
  int64_t values_; // The real numbers in the coefficients of one plane.
};

/// Calls `body` with the batch for the chosen way.
template <class T, class Body>
void with_batch(const Analysis& analysis, const Choice& choice, int64_t planes, Body body) {
  const Cut cut = choice.cut.value_or(Cut{});
  const Key key(
      kWayNames[size_t(choice.way)], analysis, sizeof(T), choice.merged_rings, cut.block[0],
      cut.block[1], cut.min_slice_samples);
  const auto run = [&](const auto& way, auto build) {
    body(Batch(way, cached(key, build), planes));
  };
  if (choice.way == Way::bands) {
    run(kernels<T>().bands, [&] { return Bands<T>(analysis); });
  } else if (choice.way == Way::twins) {
    run(kernels<T>().twins, [&] { return Twins<T>(analysis, choice.merged_rings); });
  } else {
    run(kernels<T>().tiles, [&] { return Tiles<T>(analysis, choice.merged_rings, choice.cut); });
  }
}

} // namespace

template <class T>
void analyze_planes(
    const Analysis& analysis,
    const Choice& choice,
    const Planes<T>& images,
    Output output,
    T* out) {
  with_batch<T>(analysis, choice, images.count(), [&](const auto& batch) {
    batch.forward(images, output, out);
  });
}

template <class T>
void analyze_planes_adjoint(
    const Analysis& analysis, const Choice& choice, int64_t planes, const T* coeffs, T* images) {
  with_batch<T>(
      analysis, choice, planes, [&](const auto& batch) { batch.adjoint(coeffs, images); });
}

template void analyze_planes(const Analysis&, const Choice&, const Planes<float>&, Output, float*);
template void analyze_planes(
    const Analysis&, const Choice&, const Planes<double>&, Output, double*);
template void analyze_planes_adjoint(const Analysis&, const Choice&, int64_t, const float*, float*);
template void analyze_planes_adjoint(
    const Analysis&, const Choice&, int64_t, const double*, double*);

} // namespace psept::cpu
