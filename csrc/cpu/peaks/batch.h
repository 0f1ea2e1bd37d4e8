// The highest peak of many short Fourier series, for `estimate_rotation`.
#pragma once

#include <cstdint>

namespace psept::cpu {

/// Longer series are sampled faster by an FFT than by direct sums.
constexpr int64_t kMaxSeriesTerms = 65;

/// See `Shortcuts::highest_peaks`. `series` is contiguous (count, terms, 2), and `out` (count, 2).
template <class T>
void find_highest_peaks(int64_t terms, int64_t count, const T* series, const T* perfect, T* out);

} // namespace psept::cpu
