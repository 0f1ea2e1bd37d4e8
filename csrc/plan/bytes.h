#pragma once

#include <cstdint>
#include <vector>

namespace psept {

/// The memory that these vectors hold, for a plan's `nbytes()`.
template <class... Elements>
int64_t bytes_of(const std::vector<Elements>&... vectors) {
  return int64_t(((vectors.capacity() * sizeof(Elements)) + ...));
}

} // namespace psept
