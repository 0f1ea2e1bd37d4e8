#include "cpu/resample/batch.h"

#include "cpu/machine.h"
#include "plan/cache.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

template <class T>
struct Patches {
  Patches(const Stencil& stencil, int64_t first, int64_t count) : list(count) {
    parallel_for(count, 1 << 15, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        list[i] = build_patch<T>(stencil, first + i);
      }
    });
  }

  int64_t nbytes() const {
    int64_t bytes = 0;
    for (const Patch<T>& patch : list) {
      bytes += patch.nbytes();
    }
    return bytes;
  }

  std::vector<Patch<T>> list;
};

template <class T>
void apply_patches(
    const Stencil& stencil,
    const std::vector<Patch<T>>& patches,
    Direction direction,
    bool are_first,
    int64_t planes,
    const T* in,
    T* out) {
  const bool forward = direction == Direction::forward;
  const int64_t in_size = forward ? stencil.sources() : stencil.outputs();
  const int64_t out_size = forward ? stencil.outputs() : stencil.sources();
  const int64_t lanes = kernels<T>().lanes;
  const int64_t count = std::ssize(patches);
  // In the adjoint, patches overlap. So their planes belong to one thread, which adds in order.
  const int64_t step = forward ? 1 : count;
  const int64_t cost = step * std::ssize(patches.front().cells);
  parallel_with_scratch(
      ceil_div(planes, lanes) * count / step, cost,
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin * step; i < end * step; ++i) {
          const int64_t first = i / count * lanes;
          const int64_t group = std::min(lanes, planes - first);
          const Patch<T>& patch = patches[i % count];
          if (!forward && are_first && i % count == 0) {
            std::fill_n(out + first * out_size, group * out_size, T(0));
          }
          kernels<T>().resample(
              {&stencil, &patch, direction, group, in + first * in_size, out + first * out_size},
              scratch);
        }
      });
}

/// With no plan, a tap at a time.
template <class T, int Support>
void apply_stencil(
    const Stencil& stencil, Direction direction, int64_t planes, const T* in, T* out) {
  const int64_t sources = stencil.sources();
  const int64_t outputs = stencil.outputs();
  if (direction == Direction::forward) {
    parallel_for(outputs, 16 * planes, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        const auto taps = stencil.taps<T, Support>(i);
        for (int64_t plane = 0; plane < planes; ++plane) {
          out[plane * outputs + i] = taps.gather(in + plane * sources);
        }
      }
    });
    return;
  }
  // A plane belongs to one thread, which adds in a fixed order.
  parallel_for(planes, outputs, [&](int64_t begin, int64_t end) {
    std::fill(out + begin * sources, out + end * sources, T(0));
    for (int64_t i = 0; i < outputs; ++i) {
      const auto taps = stencil.taps<T, Support>(i);
      for (int64_t plane = begin; plane < end; ++plane) {
        taps.scatter(in[plane * outputs + i], out + plane * sources);
      }
    }
  });
}

} // namespace

template <class T>
void resample_planes(
    const Stencil& stencil, Direction direction, int64_t planes, const T* in, T* out) {
  // A larger plan would push most others out of the cache, so its patches are built as they are
  // used.
  constexpr int64_t kMaxCachedBytes = int64_t{128} << 20;
  constexpr int64_t kPatchesAtATime = 16;
  constexpr int64_t kLeastPlanesToRebuild = 8;
  const int64_t count = count_patches(stencil);
  const int64_t support = support_of(stencil.geometry.interpolation);
  const int64_t bytes_per_tap = sizeof(uint32_t) + sizeof(T);
  if (stencil.outputs() * support * support * bytes_per_tap <= kMaxCachedBytes) {
    const Key key("patches", stencil.geometry, stencil.resampling, sizeof(T));
    const auto all = cached(key, [&] { return Patches<T>(stencil, 0, count); });
    apply_patches(stencil, all->list, direction, /*are_first=*/true, planes, in, out);
    return;
  }
  if (planes < kLeastPlanesToRebuild) {
    with_support(stencil.geometry.interpolation, [&](auto taps) {
      apply_stencil<T, taps>(stencil, direction, planes, in, out);
    });
    return;
  }
  for (int64_t first = 0; first < count; first += kPatchesAtATime) {
    const Patches<T> some(stencil, first, std::min(kPatchesAtATime, count - first));
    apply_patches(stencil, some.list, direction, first == 0, planes, in, out);
  }
}

template void resample_planes(const Stencil&, Direction, int64_t, const float*, float*);
template void resample_planes(const Stencil&, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
