// Prefetching of one stretch of memory, in step with other work.
#pragma once

#include "cpu/vector/lanes.h"

namespace psept::cpu {
namespace {

/// Memory that will be needed soon, and is fetched a little at a time.
template <class Element>
struct Upcoming {
  template <int64_t Bytes>
  PSEPT_INLINE void fetch() {
    constexpr int64_t kLines = ceil_div(Bytes, kLineBytes);
    constexpr int64_t kLine = kLineBytes / sizeof(Element);
    if (end - next >= kLines * kLine) {
      for (int i = 0; i < kLines; ++i, next += kLine) {
        prefetch(next);
      }
    }
  }

  const Element* next = nullptr;
  const Element* end = nullptr;
};

} // namespace
} // namespace psept::cpu
