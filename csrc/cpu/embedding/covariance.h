// From the entries' sums to the features of their covariance. See Note [Embedding].
#pragma once

#include "math/embedding.h"

namespace psept::cpu {

/// `sums` is the lower triangle of the weighted sums of products of `count` entries and then a one,
/// in rows `stride` apart. Returns the end of what it has written.
template <class T>
T* write_covariance(const double* sums, int64_t stride, int64_t count, T* out);

} // namespace psept::cpu
