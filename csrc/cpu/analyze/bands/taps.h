// Which pixels the rings of a small disk read, and where those are kept. See Note [Bands].
#pragma once

#include "math/quadrant.h"

namespace psept::cpu {

/// A tap on or below the diagonal. Its pixel is counted outward from the axes.
struct FoldedTap {
  int64_t up;
  int64_t right;
  int64_t angle;
  std::array<double, kCopies> weights; // For each of the four sums.
};

using TapsByRing = std::vector<std::vector<FoldedTap>>;

/// The taps of each ring ascend by angle, and hold its weight.
TapsByRing fold_taps(const Analysis& analysis, const Quadrant& quadrant);

/// The slot of each pixel of the quadrant that a tap or its twin reads.
class Slots {
 public:
  explicit Slots(const TapsByRing& rings);

  bool is_read(int64_t up, int64_t right) const {
    return right >= 0 && at(up, right) != kUnread;
  }

  int32_t at(int64_t up, int64_t right) const {
    return slots_[up * side + right];
  }

  int64_t side = 0;
  int64_t octant_pixels = 0;

 private:
  static constexpr int32_t kUnread = -1;
  std::vector<int32_t> slots_;
};

} // namespace psept::cpu
