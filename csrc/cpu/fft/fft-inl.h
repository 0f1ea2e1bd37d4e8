// Runs an FftPlan. See Note [An FFT in each lane].
#pragma once

#include "cpu/fft/butterflies-inl.h"
#include "cpu/simd/prefetch-inl.h"

namespace psept::cpu {
namespace {

/// Fetches as much as `Count` complex vectors take.
template <int Count, class T>
PSEPT_INLINE void fetch(Upcoming<T>& upcoming) {
  upcoming.template fetch<Count * sizeof(Complex<T>)>();
}

/// The butterflies of a pass on `count` elements. A `Radix` of kMaxRadix stands for any odd one.
template <int Radix, class T>
[[gnu::noinline]] void butterflies(
    const FftPass<T>& pass, Complex<T>* data, int64_t count, Upcoming<T>& ahead) {
  const int radix = Radix == kMaxRadix ? int(pass.radix) : Radix;
  const int64_t stride = pass.stride;
  const int64_t first_twiddled = pass.first_twiddled;
  std::complex<T> roots[Radix]; // Local copies, which the stores below cannot alias.
  std::copy_n(pass.roots.begin(), radix, roots);
  const std::complex<T>* const twiddles = pass.twiddles.data();
  Upcoming<T> upcoming = ahead;
  for (Complex<T>* block = data; block != data + count; block += radix * stride) {
    for (int64_t offset = 0; offset < stride; ++offset) {
      fetch<std::min(Radix / 2, 4)>(upcoming);
      Complex<T> x[Radix];
      PSEPT_UNROLL
      for (int j = 0; j < radix; ++j) {
        x[j].store(block[offset + j * stride].load());
      }
      if constexpr (Radix % 2 == 0) {
        even_butterfly<Radix>(x);
      } else {
        odd_butterfly<Radix>(x, radix, roots);
      }
      if (offset >= first_twiddled) {
        PSEPT_UNROLL
        for (int k = 1; k < radix; ++k) {
          x[k] = x[k] * twiddles[(offset - first_twiddled) * (radix - 1) + k - 1];
        }
      }
      PSEPT_UNROLL
      for (int k = 0; k < radix; ++k) {
        block[offset + k * stride].store(x[k].load());
      }
    }
  }
  ahead = upcoming;
}

/// `put` each element, `run`, and `get` each frequency.
template <class T>
class Fft {
 public:
  Fft(const FftPlan<T>& plan, std::byte* scratch)
      : plan_(plan),
        length_(plan.length),
        inputs_(plan.inputs.data()),
        outputs_(plan.outputs.data()),
        data_(reinterpret_cast<Complex<T>*>(scratch)),
        result_(data_ + plan.room() - plan.padded_length) {}

  PSEPT_INLINE void put(int64_t j, Complex<T> z) const {
    data_[inputs_[j]].store(z);
  }

  PSEPT_INLINE Complex<T> get(int64_t k) const {
    return result_[outputs_[k]].load();
  }

  /// -k, modulo the length. An FFT of the input in this order is the inverse FFT.
  PSEPT_INLINE int64_t negative(int64_t k) const {
    return k == 0 ? 0 : length_ - k;
  }

  /// Twice the two spectra at k. See Note [Two real sequences in one FFT].
  PSEPT_INLINE void split(int64_t k, Complex<T>& a, Complex<T>& b) const {
    const Complex<T> own = get(k);
    const Complex<T> opposite = get(negative(k)).conj();
    a = own + opposite;
    b = (own - opposite).over_i();
  }

  /// The adjoint of `split` and the FFT before it, once `run` has followed.
  PSEPT_INLINE void join(int64_t k, Complex<T> a, Complex<T> b) const {
    if (k == negative(k)) {
      put(k, {a.re + a.re, b.re + b.re});
    } else {
      put(negative(k), a - b.over_i());
      put(k, (a + b.over_i()).conj());
    }
  }

  void run(Upcoming<T> upcoming = {}) const {
    const int64_t padded = plan_.padded_length;
    if (padded == length_) {
      return run_passes(plan_.passes, data_, padded, upcoming);
    }
    for (int64_t j = 0; j < padded; ++j) {
      put(j, j < length_ ? data_[inputs_[j]].load() * plan_.chirp[j] : Complex<T>{});
    }
    run_passes(plan_.passes, data_, padded, upcoming);
    for (int64_t k = 0; k < padded; ++k) {
      result_[inputs_[k == 0 ? 0 : padded - k]].store(data_[outputs_[k]].load() * plan_.filter[k]);
    }
    run_passes(plan_.passes, result_, padded, upcoming);
    for (int64_t k = 0; k < length_; ++k) {
      result_[outputs_[k]].store(get(k) * plan_.chirp[k]);
    }
  }

 private:
  static void run_passes(
      std::span<const FftPass<T>> passes, Complex<T>* data, int64_t count, Upcoming<T>& upcoming) {
    constexpr int64_t kNearestCacheBytes = 28 << 10;
    for (; !passes.empty(); passes = passes.subspan(1)) {
      const FftPass<T>& pass = passes.front();
      run_pass<2, 3, 4, 5, 7, 8, kMaxRadix>(pass, data, count, upcoming);
      if (count * int64_t{sizeof(*data)} > kNearestCacheBytes) { // Finish one block at a time.
        for (int64_t first = 0; first < count; first += pass.stride) {
          run_passes(passes.subspan(1), data + first, pass.stride, upcoming);
        }
        return;
      }
    }
  }

  template <int Radix, int... Others>
  PSEPT_INLINE static void run_pass(
      const FftPass<T>& pass, Complex<T>* data, int64_t count, Upcoming<T>& upcoming) {
    if constexpr (sizeof...(Others) > 0) {
      if (pass.radix != Radix) {
        return run_pass<Others...>(pass, data, count, upcoming);
      }
    }
    butterflies<Radix>(pass, data, count, upcoming);
  }

  const FftPlan<T>& plan_;
  int64_t length_;
  const int32_t* inputs_;
  const int32_t* outputs_;
  Complex<T>* data_;
  Complex<T>* result_;
};

} // namespace
} // namespace psept::cpu
