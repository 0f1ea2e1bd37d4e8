// The plan of an unscaled forward FFT of any length.
//
// Note [An FFT in each lane]
// The full transform needs many FFTs of one length, so each vector lane takes a sequence of its own
// and no butterfly needs a shuffle. ATen's FFT works along each sequence, and only in passes over
// whole tensors: the transform took twice as long with it, and its bits varied with the threads.
//
// The work is in place, and in whatever order suits it. The caller has to transpose the data in and
// out anyway, and then looks up the place of each element. The length is split into prime powers,
// which need no twiddles between them (Good, 1958), and each of those is decimated in frequency.
//
// A length with a large prime factor is a convolution with a chirp (Bluestein, 1970), which takes
// two FFTs of an easier length.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace psept::cpu {

constexpr int64_t kMaxRadix = 97;

/// Butterflies on blocks of `radix * stride` elements, one for each offset below `stride`.
template <class T>
struct FftPass {
  int64_t radix;
  int64_t stride;
  int64_t first_twiddled; // The offsets below it need no twiddles.
  std::vector<std::complex<T>> roots; // (radix): exp(2 pi i k / radix)
  std::vector<std::complex<T>> twiddles; // (offsets, radix - 1)
};

template <class T>
struct FftPlan {
  explicit FftPlan(int64_t length);
  int64_t nbytes() const;

  /// The elements of working memory.
  int64_t room() const {
    return chirp.empty() ? padded_length : 2 * padded_length;
  }

  int64_t length;
  int64_t padded_length; // What the passes transform.
  std::vector<FftPass<T>> passes;
  std::vector<int32_t> inputs; // Where each element lies before the passes.
  std::vector<int32_t> outputs; // Where each frequency lies after them.
  std::vector<std::complex<T>> chirp; // Empty unless the length is padded.
  std::vector<std::complex<T>> filter; // The spectrum to convolve with.
};

} // namespace psept::cpu
