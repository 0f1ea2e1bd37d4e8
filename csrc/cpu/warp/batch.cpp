#include "cpu/warp/batch.h"

#include "cpu/machine.h"

namespace psept::cpu {
namespace {

/// The map from the pixels of a result to their places on the image.
class Pose {
 public:
  Pose(const double* pose, Size from, Size to)
      : cos_(std::cos(pose[0]) / pose[1]),
        sin_(std::sin(pose[0]) / pose[1]),
        middle_{double(to[0] - 1) / 2 + pose[2], double(to[1] - 1) / 2 + pose[3]},
        from_(from) {}

  bool is_finite() const {
    return std::isfinite(cos_ + sin_ + middle_[0] + middle_[1]);
  }

  /// A warp that shrinks takes smaller tiles, so that their sheets stay small.
  int64_t tile_side() const {
    return int64_t(
        std::clamp<double>(
            2 * kMaxTileSide / (std::abs(cos_) + std::abs(sin_) + 1e-9), 1, kMaxTileSide));
  }

  TileAxis source(int axis, Corner corner, Size tile, int support) const {
    const double down = axis == 0 ? cos_ : -sin_;
    const double across = axis == 0 ? sin_ : cos_;
    const double first = double(from_[axis] - 1) / 2 + down * (double(corner.row) - middle_[0]) +
        across * (double(corner.col) - middle_[1]);
    const double rise = down * double(tile[0] - 1);
    const double run = across * double(tile[1] - 1);
    const double middle = first + (rise + run) / 2;
    const double reach =
        (std::abs(rise) + std::abs(run) + support) / 2 + 0.01; // Past any rounding.
    const bool is_near = std::abs(middle) < 2 * kMaxExtent;
    return {first, down, across, is_near ? pixels_within(middle, reach, from_[axis]) : Interval{}};
  }

 private:
  double cos_;
  double sin_;
  std::array<double, 2> middle_; // Where the image's centre goes.
  Size from_;
};

template <class T>
void warp_rows(
    const Group<T>& image,
    const Pose& pose,
    Interval rows,
    int64_t width,
    Interpolation interpolation,
    T* plane,
    Scratch& scratch) {
  if (!pose.is_finite()) {
    std::fill_n(plane + rows.first * width, rows.length * width, T(NAN));
    return;
  }
  const int64_t side = pose.tile_side();
  const int support = support_of(interpolation);
  for (int64_t top = rows.first; top < rows.end(); top += side) {
    for (int64_t left = 0; left < width; left += side) {
      const Size tile = {std::min(side, rows.end() - top), std::min(side, width - left)};
      const auto next = [&](int axis) {
        const bool has_next = image.is_direct && left + side < width;
        return has_next ? pose.source(axis, {top, left + side}, tile, support).pixels : Interval{};
      };
      const WarpJob<T> job{
          .image = &image,
          .interpolation = interpolation,
          .rows = pose.source(0, {top, left}, tile, support),
          .columns = pose.source(1, {top, left}, tile, support),
          .upcoming = {next(0), next(1)},
          .size = tile,
          .out = plane + top * width + left,
          .out_stride = width};
      if (job.rows.pixels.length > 0 && job.columns.pixels.length > 0) {
        kernels<T>().warp(job, scratch);
      } else {
        for (int64_t row = 0; row < tile[0]; ++row) {
          std::fill_n(job.out + row * width, tile[1], T(0));
        }
      }
    }
  }
}

} // namespace

template <class T>
void warp_planes(
    const Planes<T>& images,
    Size from,
    const double* poses,
    Size to,
    Interpolation interpolation,
    T* out) {
  const int64_t bands = ceil_div(to[0], kMaxTileSide);
  parallel_with_scratch(
      images.count() * bands, std::min(to[0], kMaxTileSide) * to[1],
      [&](int64_t begin, int64_t end, Scratch& scratch) {
        for (int64_t i = begin; i < end; ++i) {
          const int64_t plane = i / bands;
          const int64_t top = i % bands * kMaxTileSide;
          warp_rows(
              images.group(plane, 1), Pose(poses + 4 * plane, from, to),
              {top, std::min(kMaxTileSide, to[0] - top)}, to[1], interpolation,
              out + plane * to[0] * to[1], scratch);
        }
      });
}

template void warp_planes(const Planes<float>&, Size, const double*, Size, Interpolation, float*);
template void warp_planes(const Planes<double>&, Size, const double*, Size, Interpolation, double*);

} // namespace psept::cpu
