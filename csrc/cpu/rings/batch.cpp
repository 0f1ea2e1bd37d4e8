#include "cpu/rings/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {
namespace {

Ring ring_of(const GridsOnDisks& grids, int64_t disk, int64_t ring) {
  const Geometry& g = grids.stencil.geometry;
  Placement circle = grids.disks[disk];
  circle.radius *= g.rho(ring);
  return {circle, g.n_angular, grids.stencil.directions, g.interpolation, grids.slopes};
}

} // namespace

template <class T>
void sample_disks(const GridsOnDisks& grids, const Planes<T>& images, T* samples) {
  const int64_t rings = grids.stencil.geometry.n_radial;
  const int64_t angles = grids.stencil.geometry.n_angular;
  parallel_for(grids.disks.count() * rings, 4 * angles, [&](int64_t begin, int64_t end) {
    for (int64_t disk = begin / rings; disk * rings < end; ++disk) {
      const auto* const plane = static_cast<const T*>(images.group(disk, 1).planes[0]);
      for (int64_t i = std::max(begin, disk * rings); i < std::min(end, (disk + 1) * rings); ++i) {
        kernels<T>().sample_ring(
            ring_of(grids, disk, i - disk * rings), plane, samples + i * angles);
      }
    }
  });
}

template <class T>
void spread_disks(const GridsOnDisks& grids, const T* samples, Gradients<T> out) {
  const Geometry& g = grids.stencil.geometry;
  out.for_each_disk(
      grids.disks.count(), g.pixels(), 4 * g.samples(),
      [&](int64_t disk, T* plane, double* /*to_disk*/, Scratch& /*scratch*/) {
        for (int64_t ring = 0; ring < g.n_radial; ++ring) {
          kernels<T>().spread_ring(
              ring_of(grids, disk, ring), plane,
              samples + (disk * g.n_radial + ring) * g.n_angular);
        }
      });
}

template void sample_disks(const GridsOnDisks&, const Planes<float>&, float*);
template void sample_disks(const GridsOnDisks&, const Planes<double>&, double*);
template void spread_disks(const GridsOnDisks&, const float*, Gradients<float>);
template void spread_disks(const GridsOnDisks&, const double*, Gradients<double>);

} // namespace psept::cpu
