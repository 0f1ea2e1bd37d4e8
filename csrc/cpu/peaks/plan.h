// The waves from which short Fourier series are sampled by direct sums.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <vector>

namespace psept::cpu {

constexpr int64_t kSampleBlock = 16; // The samples whose sums stay in registers together.
constexpr int64_t kSamplesPerPeriod = 8; // Of the highest harmonic.

/// cos(m t) and sin(m t) for m > 0, at the samples t of half a turn, which lie between its ends.
template <class T>
struct HalfTurnTable {
  explicit HalfTurnTable(int64_t terms)
      : samples(
            (kSamplesPerPeriod / 2 * (terms - 1) + kSampleBlock - 1) / kSampleBlock * kSampleBlock),
        spacing(std::numbers::pi / double(samples)) {
    for (int64_t first = 0; first < samples; first += kSampleBlock) {
      for (int64_t m = 1; m < terms; ++m) {
        for (int64_t i = 0; i < 2 * kSampleBlock; ++i) {
          const double phase = double(m) * spacing * (double(first + i % kSampleBlock) + 0.5);
          waves.push_back(T(i < kSampleBlock ? std::cos(phase) : std::sin(phase)));
        }
      }
    }
  }

  int64_t nbytes() const {
    return std::ssize(waves) * int64_t{sizeof(T)};
  }

  int64_t samples;
  double spacing;
  std::vector<T> waves; // (blocks, terms - 1, 2, kSampleBlock)
};

} // namespace psept::cpu
