#include "cpu/fit/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {

template <class T>
void spread_of_planes(const Planes<T>& images, Size size, double threshold, T* out) {
  parallel_with_scratch(
      images.count(), size[0] * size[1] / 4, [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin; i < end; ++i) {
          std::ranges::copy(
              kernels<T>().spread(images.group(i, 1), size, T(threshold), scratch), out + 3 * i);
        }
      });
}

template void spread_of_planes(const Planes<float>&, Size, double, float*);
template void spread_of_planes(const Planes<double>&, Size, double, double*);

} // namespace psept::cpu
