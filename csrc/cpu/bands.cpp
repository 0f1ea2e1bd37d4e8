#include "cpu/bands.h"

#include "cpu/dispatch.h"
#include "cpu/planes.h"
#include "plan/cache.h"

namespace psept::cpu {

template <class T>
BandBatch<T>::BandBatch(const Analysis& analysis, int64_t planes)
    : plan_(cached(Key("bands", analysis, sizeof(T)), [&] { return Bands<T>(analysis); })),
      planes_(planes),
      values_(2 * analysis.orders.count()) {}

/// Calls body(first, count, scratch).
template <class T>
template <class Body>
void BandBatch<T>::for_each_group(Body body) const {
  const int64_t size = kernels<T>().lanes;
  const int64_t cost = size * plan_->geometry.samples() / 2;
  parallel_for(ceil_div(planes_, size), cost, [&](int64_t begin, int64_t end) {
    const Buffer<std::byte> scratch(kernels<T>().band_scratch_bytes(*plan_));
    for (int64_t first = begin * size; first < end * size; first += size) {
      body(first, std::min(size, planes_ - first), scratch.data());
    }
  });
}

template <class T>
void BandBatch<T>::analyze(const at::Tensor& image, bool to_magnitudes, T* out) const {
  const Planes<T> planes(image);
  for_each_group([&](int64_t first, int64_t count, std::byte* scratch) {
    Group<T> group = planes.group(first, count);
    const Group<T> next = planes.group(first + count, count);
    group.next = &next;
    T* const to = out + first * values_ / (to_magnitudes ? 2 : 1);
    kernels<T>().analyze_bands(*plan_, group, to_magnitudes, to, scratch);
  });
}

template <class T>
void BandBatch<T>::adjoint(const T* coeffs, T* out) const {
  const int64_t pixels = plan_->geometry.pixels();
  for_each_group([&](int64_t first, int64_t count, std::byte* scratch) {
    T* images = out + first * pixels;
    std::fill_n(images, count * pixels, T(0));
    kernels<T>().analyze_bands_adjoint(*plan_, coeffs + first * values_, count, images, scratch);
  });
}

template class BandBatch<float>;
template class BandBatch<double>;

} // namespace psept::cpu
