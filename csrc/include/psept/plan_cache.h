// The one cache of plans and tables, which all devices share.
#pragma once

#include <c10/macros/Export.h>

#include <cstdint>

namespace psept {

C10_EXPORT int64_t plan_cache_bytes();

/// Evicts down to the new limit, and returns the old one. A limit of 0 or less keeps nothing.
C10_EXPORT int64_t set_plan_cache_limit(int64_t bytes);

C10_EXPORT void clear_plan_cache();

} // namespace psept
