// Prefetching of one stretch of memory, in step with other work.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

template <class Element>
PSEPT_INLINE void prefetch_all(const Element* first, int64_t count) {
  for (int64_t i = 0; i < count; i += kLineBytes / int64_t{sizeof(Element)}) {
    prefetch(first + i);
  }
}

/// Memory that will be needed soon. Each call of `fetch` prefetches a little more of it.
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

/// Prefetches a stretch of memory at an even pace, for loops that cannot spare the time to test for
/// its end. Main memory does not keep up with bursts, and the loops' own loads would queue behind
/// them.
class Trickle {
 public:
  /// For `steps` calls of `fetch`, which may overshoot the end by up to a byte each.
  Trickle(std::span<const std::byte> bytes, int64_t steps)
      : next_(reinterpret_cast<uintptr_t>(bytes.empty() ? &kAnyByte : bytes.data())),
        stride_(
            std::min(
                ceil_div<int64_t>(std::ssize(bytes), std::max<int64_t>(steps, 1)), kLineBytes)) {}

  PSEPT_INLINE void fetch() {
    prefetch(std::bit_cast<const void*>(next_));
    next_ += stride_;
  }

 private:
  // Stands in for an empty stretch. Prefetching a null pointer would walk the page tables each
  // time.
  static constexpr std::byte kAnyByte{};

  uintptr_t next_;
  int64_t stride_;
};

/// Takes the place of a `Trickle` in loops that fetch nothing.
struct NoTrickle {
  PSEPT_INLINE static void fetch() {}
};

} // namespace
} // namespace psept::cpu
