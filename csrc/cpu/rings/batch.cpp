#include "cpu/rings/batch.h"

#include "cpu/machine.h"
#include "plan/threads.h"

namespace psept::cpu {

template <class T>
void resample_on_disks(
    const Stencil& stencil,
    const double* disks,
    Slopes slopes,
    Direction direction,
    int64_t planes,
    const T* in,
    T* out) {
  const Geometry& g = stencil.geometry;
  const int64_t rings = g.n_radial;
  const int64_t angles = g.n_angular;
  const int64_t pixels = g.pixels();
  const auto ring = [&](int64_t i) {
    const double* disk = disks + i / rings * 3;
    const Placement circle{g.height, g.width, disk[0], disk[1], disk[2] * g.rho(i % rings)};
    return Ring{circle, angles, stencil.directions, g.interpolation, slopes};
  };
  if (direction == Direction::forward) {
    parallel_for(planes * rings, 4 * angles, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        kernels<T>().sample_ring(ring(i), in + i / rings * pixels, out + i * angles);
      }
    });
    return;
  }
  // A plane belongs to one thread, which adds in a fixed order.
  parallel_for(planes, 4 * g.samples(), [&](int64_t begin, int64_t end) {
    std::fill(out + begin * pixels, out + end * pixels, T(0));
    for (int64_t i = begin * rings; i < end * rings; ++i) {
      kernels<T>().spread_ring(ring(i), out + i / rings * pixels, in + i * angles);
    }
  });
}

template void resample_on_disks(
    const Stencil&, const double*, Slopes, Direction, int64_t, const float*, float*);
template void resample_on_disks(
    const Stencil&, const double*, Slopes, Direction, int64_t, const double*, double*);

} // namespace psept::cpu
