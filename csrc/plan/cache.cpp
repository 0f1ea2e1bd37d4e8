#include "plan/cache.h"

#include <pthread.h>

#include <list>
#include <map>
#include <mutex>
#include <utility>

namespace psept {
namespace {

constexpr int64_t kDefaultLimit = int64_t{512} << 20;
// Charged for each entry's key and bookkeeping, so that tiny plans cannot pile up without bound.
constexpr int64_t kEntryOverhead = 1024;

struct Cache {
  using Entries = std::list<std::pair<Key, CacheEntry>>;

  std::mutex mutex;
  Entries entries; // Most recently used first.
  std::map<Key, Entries::iterator> index;
  int64_t bytes = 0;
  int64_t limit = kDefaultLimit;

  // Hands the entries over, so that the caller frees them outside the lock.
  Entries evict() {
    Entries evicted;
    while (!entries.empty() && bytes > limit) {
      bytes -= entries.back().second.bytes;
      index.erase(entries.back().first);
      evicted.splice(evicted.end(), entries, std::prev(entries.end()));
    }
    return evicted;
  }
};

// Never destroyed: at exit, a device's allocator may be gone before the tables that it holds.
Cache& cache = *new Cache;

// A fork while another thread holds the lock would leave it locked for ever in the child.
[[maybe_unused]] const int fork_handlers = pthread_atfork(
    [] { cache.mutex.lock(); }, [] { cache.mutex.unlock(); }, [] { cache.mutex.unlock(); });

} // namespace

std::shared_ptr<const void> find_or_build(const Key& key, c10::function_ref<CacheEntry()> build) {
  {
    const std::scoped_lock lock(cache.mutex);
    if (const auto found = cache.index.find(key); found != cache.index.end()) {
      cache.entries.splice(cache.entries.begin(), cache.entries, found->second);
      return found->second->second.plan;
    }
  }
  // Two threads may build the same plan, which is better than one waiting for another's large plan.
  CacheEntry entry = build();
  entry.bytes += kEntryOverhead;
  Cache::Entries evicted;
  const std::scoped_lock lock(cache.mutex);
  if (entry.bytes <= cache.limit && !cache.index.contains(key)) {
    cache.entries.emplace_front(key, entry);
    cache.index.emplace(key, cache.entries.begin());
    cache.bytes += entry.bytes;
    evicted = cache.evict();
  }
  return entry.plan;
}

int64_t plan_cache_bytes() {
  const std::scoped_lock lock(cache.mutex);
  return cache.bytes;
}

int64_t set_plan_cache_limit(int64_t bytes) {
  Cache::Entries evicted;
  const std::scoped_lock lock(cache.mutex);
  const int64_t previous = std::exchange(cache.limit, bytes);
  evicted = cache.evict();
  return previous;
}

void clear_plan_cache() {
  Cache::Entries evicted;
  const std::scoped_lock lock(cache.mutex);
  cache.index.clear();
  cache.bytes = 0;
  evicted.swap(cache.entries);
}

} // namespace psept
