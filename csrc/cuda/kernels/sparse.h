// Resampling on a fixed disk. An adjoint gathers too, through the transposed table.
#pragma once

#include "cuda/device.h"

namespace psept::cuda {
namespace {

/// A thread for each element of the result and pack of planes.
template <class T>
struct GatherTaps {
  static constexpr int kPlanes = Pack<T>::kPlanes;

  PSEPT_HOST_DEVICE void operator()(int64_t index) const {
    const int64_t output = take(index, outputs);
    const int64_t first = index * kPlanes;
    T sums[kPlanes] = {};
    const int end = starts[output + 1];
    for (int i = starts[output]; i < end; ++i) {
      const Tap<T> tap = taps[i];
      PSEPT_UNROLLED
      for (int p = 0; p < kPlanes; ++p) {
        if (first + p < planes) {
          sums[p] += tap.weight * in.part(first + p, sources)[tap.source];
        }
      }
    }
    PSEPT_UNROLLED
    for (int p = 0; p < kPlanes; ++p) {
      if (first + p < planes) {
        out[(first + p) * outputs + output] = sums[p];
      }
    }
  }

  int64_t planes;
  int64_t sources; // Of a plane, as are the outputs.
  int64_t outputs;
  Span<const int32_t> starts;
  Span<const Tap<T>> taps;
  Span<const T> in;
  Span<T> out;
};

} // namespace
} // namespace psept::cuda
