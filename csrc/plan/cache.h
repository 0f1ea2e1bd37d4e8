// One least-recently-used cache, bounded in bytes, for every table and plan. Entries are immutable
// and shared, so one that is evicted lives on until its last user is done.
#pragma once

#include <c10/util/FunctionRef.h>
#include <psept/plan_cache.h>

#include <memory>
#include <string_view>
#include <tuple>
#include <vector>

#include "math/geometry.h"

namespace psept {

/// A literal that says what a plan is, and every number that it depends on.
class Key {
 public:
  template <class... Parts>
  explicit Key(std::string_view name, const Parts&... parts) : name_(name) {
    numbers_.reserve(32);
    (add(parts), ...);
  }

  template <class... Parts>
  Key with(const Parts&... parts) const {
    Key longer = *this;
    (longer.add(parts), ...);
    return longer;
  }

  bool operator<(const Key& other) const {
    return std::tie(name_, numbers_) < std::tie(other.name_, other.numbers_);
  }

 private:
  template <class... Numbers>
  void add(const Numbers&... numbers) {
    (numbers_.push_back(double(numbers)), ...);
  }
  void add(const Placement& p) {
    add(p.height, p.width, p.row, p.col, p.radius);
  }
  void add(const Geometry& g) {
    add(static_cast<const Placement&>(g));
    add(g.n_radial, g.n_angular, g.interpolation, g.rings);
  }
  void add(const Orders& o) {
    add(o.n_max, o.m_max, o.pyramid);
  }
  void add(const Analysis& a) {
    add(a.geometry);
    add(a.orders);
    add(a.weighting);
  }

  std::string_view name_;
  std::vector<double> numbers_;
};

struct CacheEntry {
  std::shared_ptr<const void> plan;
  int64_t bytes;
};

std::shared_ptr<const void> find_or_build(const Key& key, c10::function_ref<CacheEntry()> build);

/// The plan under `key`, from `build()` if it is not there. A plan reports its size as `nbytes()`.
template <class Build>
auto cached(const Key& key, Build build) {
  using Plan = decltype(build());
  return std::static_pointer_cast<const Plan>(find_or_build(key, [&] {
    const auto plan = std::make_shared<const Plan>(build());
    return CacheEntry{plan, int64_t(plan->nbytes())};
  }));
}

} // namespace psept
