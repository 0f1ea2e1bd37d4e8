// Where a backward pass through disks writes, and the threads that it runs on.
#pragma once

#include <algorithm>
#include <span>

#include "cpu/memory.h"
#include "plan/threads.h"

namespace psept::cpu {

template <class T>
struct Gradients {
  /// Calls add(index, image, disk, memory) for each of `count` disks. It adds to the gradients of
  /// that disk and of its image, which has `values` values. Either may be null.
  template <class Memory = Scratch, class Add>
  void for_each_disk(int64_t count, int64_t values, int64_t cost, Add add) const {
    const auto cleared = [](auto* all, int64_t index, int64_t length) {
      return all == nullptr ? all : std::fill_n(all + index * length, length, 0) - length;
    };
    // An image belongs to one thread, which adds in a fixed order.
    parallel_for(count / per_image, cost * per_image, [&](int64_t begin, int64_t end) {
      Memory memory;
      for (int64_t place = begin; place < end; ++place) {
        T* const image = cleared(images, place, values);
        for (int64_t k = place * per_image; k < (place + 1) * per_image; ++k) {
          const int64_t index = order.empty() ? k : order[k];
          add(index, image, cleared(disks, index, 3), memory);
        }
      }
    });
  }

  T* images; // Contiguous, or null.
  double* disks; // (count, 3), or null.
  /// If images are shared, this lists the disks image by image.
  std::span<const int64_t> order;
  int64_t per_image = 1;
};

} // namespace psept::cpu
