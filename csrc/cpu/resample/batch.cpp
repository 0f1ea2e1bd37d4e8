#include "cpu/resample/batch.h"

#include <algorithm>
#include <vector>

#include "plan/threads.h"

namespace psept::cpu {
namespace {

// Taps are worked out for this many outputs at a time, and then serve every plane.
constexpr int64_t kChunk = 256;

struct Range {
  int64_t begin;
  int64_t end;
};

template <class T, int Support, class Apply>
void for_each_output(const Stencil& stencil, Range planes, Range outputs, Apply apply) {
  std::vector<Taps<T, Support>> taps(kChunk);
  for (int64_t first = outputs.begin; first < outputs.end; first += kChunk) {
    const int64_t count = std::min(kChunk, outputs.end - first);
    for (int64_t i = 0; i < count; ++i) {
      taps[i] = stencil.taps<T, Support>(first + i);
    }
    for (int64_t plane = planes.begin; plane < planes.end; ++plane) {
      for (int64_t i = 0; i < count; ++i) {
        apply(taps[i], plane, first + i);
      }
    }
  }
}

template <class T, int Support>
void apply_stencil(
    const Stencil& stencil, Direction direction, int64_t planes, const T* in, T* out) {
  const int64_t sources = stencil.sources();
  const int64_t outputs = stencil.outputs();
  constexpr int64_t kCost = int64_t{Support} * Support;
  if (direction == Direction::forward) {
    parallel_for(outputs, planes * kCost, [&](int64_t begin, int64_t end) {
      for_each_output<T, Support>(
          stencil, {0, planes}, {begin, end}, [&](const auto& taps, int64_t plane, int64_t i) {
            out[plane * outputs + i] = taps.gather(in + plane * sources);
          });
    });
    return;
  }
  // A plane belongs to one thread, which adds in a fixed order.
  parallel_for(planes, outputs * kCost, [&](int64_t begin, int64_t end) {
    std::fill(out + begin * sources, out + end * sources, T(0));
    for_each_output<T, Support>(
        stencil, {begin, end}, {0, outputs}, [&](const auto& taps, int64_t plane, int64_t i) {
          taps.scatter(
              in[plane * outputs + i], out + plane * sources, [](T* sum, T term) { *sum += term; });
        });
  });
}

} // namespace

template <class T>
void resample_planes(
    const Stencil& stencil, Direction direction, int64_t planes, const T* in, T* out) {
  with_support(stencil.geometry.interpolation, [&](auto support) {
    apply_stencil<T, support>(stencil, direction, planes, in, out);
  });
}

template void resample_planes(const Stencil&, Direction, int64_t, const float*, float*);
template void resample_planes(const Stencil&, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
