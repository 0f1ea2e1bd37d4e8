// Chooses how the CPU computes an analysis. docs/kernels.md describes the ways.
#pragma once

#include <optional>
#include <string_view>

#include "math/geometry.h"

namespace psept::cpu {

/// The first three are fused, and have folders here. `fft` stores the polar image for cpu/fft.
enum class Way : uint8_t { bands, twins, tiles, fft };
constexpr std::array<std::string_view, 4> kWayNames = {"bands", "twins", "tiles", "fft"};

/// How a tiled plan cuts its quadrant. See Note [Blocks, runs and slices].
struct Cut {
  Size block;
  int64_t min_slice_samples;
};

struct Choice {
  Way way;
  int64_t merged_rings = 0; // For twins and tiles. See Note [Merged rings].
  std::optional<Cut> cut = std::nullopt; // For tiles. Without one, the quadrant is one block.
};

/// The choice ignores the batch and the threads, so that a plane's result does too. The adjoint
/// takes the same way.
Choice choose(const Analysis& analysis, int64_t scalar_bytes, int64_t vector_bytes);

/// What tests and benchmarks put in place of the estimates of speed. Each part applies only where
/// it gives the right result.
struct Forced {
  std::optional<Way> way = std::nullopt;
  std::optional<int64_t> merged_rings = std::nullopt;
  bool small_blocks = false; // Cuts even a small disk into several blocks and slices.
};

/// No other thread may be computing.
void force(const Forced& parts);

} // namespace psept::cpu
