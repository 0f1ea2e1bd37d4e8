// Memory for the kernels, from the allocator that tensors use.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace psept::cpu {

/// The memory is uninitialised, and aligned to 64 bytes.
void* allocate(size_t bytes);
void release(void* memory);

/// Owns memory from `allocate`.
template <class T>
class Buffer {
 public:
  explicit Buffer(int64_t count) : memory_(allocate(count * sizeof(T)), release) {}

  /// Null if the count was zero.
  T* data() const {
    return static_cast<T*>(memory_.get());
  }

 private:
  std::unique_ptr<void, void (*)(void*)> memory_;
};

/// A thread's working memory, for jobs that differ in size.
class Scratch {
 public:
  /// Earlier contents may be lost.
  template <class T = std::byte>
  T* reserve(int64_t count) {
    if (const int64_t bytes = count * int64_t{sizeof(T)}; bytes > room_) {
      memory_ = Buffer<std::byte>(0);
      memory_ = Buffer<std::byte>(bytes);
      room_ = bytes;
    }
    return reinterpret_cast<T*>(memory_.data());
  }

 private:
  Buffer<std::byte> memory_{0};
  int64_t room_ = 0;
};

/// A hint for fresh memory that is about to be written in full. Faulting a large result in by small
/// pages can take as long as computing it.
void prefer_huge_pages(void* data, size_t bytes);

} // namespace psept::cpu
