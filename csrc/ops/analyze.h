#pragma once

#include "ops/arguments.h"

namespace psept {

/// Reads and checks the options of `_analyze`. With a selection it serves `features`, and its
/// result is (..., pairs, 2). Without one it serves `analyze`, and is (..., n_max + 1, m_max + 1,
/// 2).
Analysis read_analysis(Arguments arguments);

/// Whether the fused kernels, whose cost grows with the orders, beat the full transform.
bool has_few_orders(const Analysis& analysis);

} // namespace psept
