#include "cpu/synthesize/batch.h"

#include "cpu/machine.h"
#include "plan/cache.h"

namespace psept::cpu {

bool synthesizes_directly(const Analysis& analysis) {
  // Batches would gain beyond this order, and one plane loses well before it. But `reconstruct`
  // magnifies rounding, so the choice must not depend on the batch.
  constexpr int64_t kHighestM = 32;
  constexpr int64_t kMaxTableEntries = 1 << 20;
  return analysis.geometry.n_angular % 2 == 0 && analysis.orders.m_max <= kHighestM &&
      analysis.table_entries() <= kMaxTableEntries;
}

template <class T>
void synthesize_planes(
    const Analysis& analysis, Direction direction, int64_t planes, const T* in, T* out) {
  const auto plan =
      cached(Key("synthesis", analysis, sizeof(T)), [&] { return SynthesisPlan<T>(analysis); });
  const bool forward = direction == Direction::forward;
  const int64_t pixels = analysis.geometry.pixels();
  const int64_t values = plan->rows * plan->columns;
  const int64_t lanes = kernels<T>().lanes;
  // Threads may share the pixels of a group, but in the adjoint one thread adds them all, in order.
  const int64_t part = forward ? 1024 : pixels;
  const int64_t parts = ceil_div(pixels, part);
  const int64_t cost = std::min(part, pixels) * plan->columns;
  parallel_with_scratch(
      ceil_div(planes, lanes) * parts, cost, [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t group = begin / parts; group * parts < end; ++group) {
          const int64_t first = std::max<int64_t>(begin - group * parts, 0) * part;
          const int64_t last = std::min((end - group * parts) * part, pixels);
          const int64_t plane = group * lanes;
          kernels<T>().synthesize(
              {.plan = plan.get(),
               .direction = direction,
               .pixels = {first, last - first},
               .planes = std::min(lanes, planes - plane),
               .in = in + plane * (forward ? values : pixels),
               .out = out + plane * (forward ? pixels : values)},
              scratch);
        }
      });
}

template void synthesize_planes(const Analysis&, Direction, int64_t, const float*, float*);
template void synthesize_planes(const Analysis&, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
