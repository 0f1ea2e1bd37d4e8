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

  /// Addresses for a loop to fetch, one in each step, without looking for the end.
  struct Share {
    PSEPT_INLINE void fetch(int64_t step) const {
      prefetch(first + step * stride);
    }

    const Element* first;
    int64_t stride;
  };

  /// If too little is left, or the stride is zero, the share is `cached` over and over.
  PSEPT_INLINE Share take(int64_t steps, int64_t stride, const Element* cached) {
    if (stride == 0 || end - next < steps * stride) {
      return {cached, 0};
    }
    return {std::exchange(next, next + steps * stride), stride};
  }

  const Element* next = nullptr;
  const Element* end = nullptr;
};

} // namespace
} // namespace psept::cpu
