#include "cpu/fft/fft.h"

#include "math/basis.h"

namespace psept::cpu {
namespace {

using Sequence = std::vector<std::complex<double>>;

int64_t smallest_factor(int64_t n) {
  for (int64_t factor = 2; factor * factor <= n; ++factor) {
    if (n % factor == 0) {
      return factor;
    }
  }
  return n;
}

int64_t largest_factor(int64_t n) {
  const int64_t factor = smallest_factor(n);
  return factor == n ? n : largest_factor(n / factor);
}

int64_t pad(int64_t length) {
  if (largest_factor(length) <= kMaxRadix) {
    return length;
  }
  int64_t padded = 2 * length - 1;
  while (largest_factor(padded) > 5) {
    ++padded;
  }
  return padded;
}

int64_t next_radix(int64_t prime_power) {
  if (prime_power % 8 == 0 && prime_power != 16) { // 4 x 4 is faster than 8 x 2.
    return 8;
  }
  return prime_power % 4 == 0 ? 4 : smallest_factor(prime_power);
}

/// The first pass along an axis of `length`, whose elements are `step` apart.
template <class T>
FftPass<T> first_pass(int64_t length, int64_t step) {
  const int64_t radix = next_radix(length);
  FftPass<T> pass{radix, length / radix * step, step, {}, {}};
  for (int64_t k = 0; k < radix; ++k) {
    pass.roots.emplace_back(unit_root(k, radix));
  }
  for (int64_t offset = step; offset < pass.stride; ++offset) {
    for (int64_t k = 1; k < radix; ++k) {
      pass.twiddles.emplace_back(unit_root(-k * (offset / step), length));
    }
  }
  return pass;
}

/// Adds the passes and places of an axis whose length is a prime power.
template <class T>
void add_axis(FftPlan<T>& plan, int64_t length, int64_t step) {
  const int64_t total = plan.padded_length;
  std::vector<int32_t> inputs(length);
  std::vector<int32_t> outputs(length);
  for (int64_t j = 0; j < length; ++j) {
    inputs[j * (total / length) % length] = int32_t(j * step);
  }
  for (int64_t rest = length; rest > 1; rest /= plan.passes.back().radix) {
    const FftPass<T>& pass = plan.passes.emplace_back(first_pass<T>(rest, step));
    for (int64_t k = 0; k < length; ++k) {
      outputs[k] += int32_t(k / (length / rest) % pass.radix * pass.stride);
    }
  }
  for (int64_t i = 0; i < total; ++i) {
    plan.inputs[i] += inputs[i % length];
    plan.outputs[i] += outputs[i % length];
  }
}

/// The plainest FFT, in float64 whatever the plan's type.
Sequence spectrum(const Sequence& x) {
  const int64_t length = std::ssize(x);
  const int64_t radix = smallest_factor(length);
  Sequence result(length);
  for (int64_t first = 0; first < radix; ++first) {
    Sequence part;
    for (int64_t j = first; j < length; j += radix) {
      part.push_back(x[j]);
    }
    part = radix < length ? spectrum(part) : part;
    for (int64_t k = 0; k < length; ++k) {
      result[k] += part[k % std::ssize(part)] * unit_root(-first * k, length);
    }
  }
  return result;
}

template <class T>
void add_chirp(FftPlan<T>& plan) {
  const int64_t padded = plan.padded_length;
  Sequence filter(padded);
  for (int64_t j = 0; j < plan.length; ++j) {
    const auto chirp = unit_root(-j * j, 2 * plan.length);
    plan.chirp.emplace_back(chirp);
    filter[j] = filter[(padded - j) % padded] = std::conj(chirp) / double(padded);
  }
  for (const auto value : spectrum(filter)) {
    plan.filter.emplace_back(value);
  }
}

} // namespace

template <class T>
FftPlan<T>::FftPlan(int64_t length)
    : length(length), padded_length(pad(length)), inputs(padded_length), outputs(padded_length) {
  // Twos come first, so that their strides are odd multiples, which do not collide in the cache.
  for (int64_t step = padded_length; step > 1;) {
    const int64_t prime = smallest_factor(step);
    int64_t power = 1;
    for (; step % prime == 0; step /= prime) {
      power *= prime;
    }
    add_axis(*this, power, step);
  }
  if (padded_length > length) {
    add_chirp(*this);
  }
}

template <class T>
int64_t FftPlan<T>::nbytes() const {
  size_t values = chirp.capacity() + filter.capacity();
  for (const FftPass<T>& pass : passes) {
    values += pass.roots.capacity() + pass.twiddles.capacity();
  }
  return int64_t(values * 2 * sizeof(T) + (inputs.size() + outputs.size()) * sizeof(int32_t));
}

template struct FftPlan<float>;
template struct FftPlan<double>;

} // namespace psept::cpu
