#pragma once

#include <cstdint>

namespace psept::cpu {

/// out[row][col] = sum over t < depth of table[row][t] * in[t][col]. Strides count scalars, and
/// neighbouring columns are one vector apart.
template <class T>
struct Product {
  const T* table;
  int64_t row_stride;
  int64_t depth_stride;
  const T* in;
  int64_t in_stride;
  T* out;
  int64_t out_stride;
  int64_t depth;
};

} // namespace psept::cpu
