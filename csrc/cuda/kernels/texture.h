// The steps of Note [Texture] before and after its convolutions. Sums over a plane are in float64.
#pragma once

#include "cuda/kernels/own_disks.h"
#include "math/texture.h"

namespace psept::cuda {
namespace {

/// Where a pixel lies on its disk.
template <class T>
struct DiskPoint {
  PSEPT_HOST_DEVICE DiskPoint(const Placement& disk, int64_t pixel) {
    const int64_t row = pixel / disk.width;
    x = T(double(pixel % disk.width) - disk.col);
    y = T(double(row) - disk.row);
    radius = T(fmax(disk.radius, texture::kLeastRadius));
    rho_squared = std::fmin((x * x + y * y) / (radius * radius), T(1));
  }

  T x;
  T y;
  T radius;
  T rho_squared;
};

/// What all kernels here share.
template <class T>
struct TexturePlanes {
  PSEPT_HOST_DEVICE int64_t pixels() const {
    return disks.height * disks.width;
  }

  int64_t planes;
  int64_t count; // Of a plane's features.
  DiskSpan disks;
  Span<T> pools; // The weights of each plane's means.
  Span<T> features; // The second, the contrast, is zero for a blank plane alone.
};

/// Writes the pools, the first two features, and the standardised planes within a border of zeros.
/// A block for each plane.
template <class T>
struct Standardise : TexturePlanes<T> {
  struct Shared {
    BlockSums<2> extent;
    BlockSums<1> origin;
    BlockSums<2> moments;
  };

  /// How much of a pixel is in the region, its weight in the means, and its value if it counts.
  struct Pixel {
    T share;
    T pool;
    T value;
  };

  int64_t blocks() const {
    return this->planes;
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    const int64_t plane = thread.block;
    const Span<T> pools = this->pools.part(plane, this->pixels());
    double extent[2] = {}; // The area and the peak.
    for (int64_t i = thread.index; i < pools.size; i += kThreads) {
      const Pixel pixel = read(plane, i);
      extent[0] += pixel.pool;
      extent[1] = fmax(extent[1], fabs(double(pixel.value)));
    }
    shared.extent.put(thread, extent);
    PSEPT_BARRIER();
    const double area = shared.extent.total(0);
    double peak = 0;
    for (int other = 0; other < kThreads; ++other) {
      peak = fmax(peak, shared.extent.values[1][other]);
    }
    double rough[1] = {};
    for (int64_t i = thread.index; i < pools.size; i += kThreads) {
      const Pixel pixel = read(plane, i);
      pools[i] = T(area == 0 ? 0 : pixel.pool / area);
      rough[0] += double(pools[i]) * pixel.value;
    }
    shared.origin.put(thread, rough);
    PSEPT_BARRIER();
    // Counting from a rough mean keeps a faint texture's digits, and dividing by the peak keeps its
    // squares in range.
    const double origin = shared.origin.total(0);
    const double unit = peak == 0 ? 1 : peak;
    double moments[2] = {};
    for (int64_t i = thread.index; i < pools.size; i += kThreads) {
      const double shifted = (read(plane, i).value - origin) / unit;
      moments[0] += pools[i] * shifted;
      moments[1] += pools[i] * shifted * shifted;
    }
    shared.moments.put(thread, moments);
    PSEPT_BARRIER();
    const double rest = shared.moments.total(0);
    const double mean = origin / unit + rest;
    const double least = mean * texture::kLeastContrast;
    const double contrast = sqrt(fabs(shared.moments.total(1) - rest * rest) + least * least);
    if (thread.index < 2) {
      this->features.part(plane, this->count)[thread.index] =
          T((thread.index == 0 ? mean : contrast) * unit);
    }
    const int64_t width = this->disks.width + 2 * border;
    const Span<T> padded = out.part(plane, (this->disks.height + 2 * border) * width);
    for (int64_t i = thread.index; i < padded.size; i += kThreads) {
      const int64_t row = i / width - border;
      const int64_t col = i % width - border;
      const bool has_value = contrast != 0 && this->disks[plane].contains(row, col);
      const Pixel pixel = has_value ? read(plane, row * this->disks.width + col) : Pixel{};
      padded[i] =
          has_value ? T(pixel.share * ((pixel.value - origin) / unit - rest) / contrast) : 0;
    }
  }

  PSEPT_HOST_DEVICE Pixel read(int64_t plane, int64_t i) const {
    Pixel pixel = {};
    if (masks.size > 0) {
      pixel.share = pixel.pool = masks.part(plane, this->pixels())[i];
    } else {
      const DiskPoint<T> point(this->disks[plane], i);
      const T depth = point.radius - std::sqrt(point.x * point.x + point.y * point.y);
      if (depth > point.radius * texture::kRimTolerance<T>) {
        pixel.share = std::fmin(depth, T(texture::kEdgeWidth));
        texture::depth_to_share<T>(pixel.share);
        pixel.pool = pixel.share * (1 - point.rho_squared);
      }
    }
    pixel.value = pixel.share == 0 ? 0 : images.part(plane, this->pixels())[i];
    return pixel;
  }

  int64_t border;
  Span<const T> images;
  Span<const T> masks; // May be empty.
  Span<T> out;
};

template <class T>
PSEPT_HOST_DEVICE T squashed(T value) {
  return value / std::sqrt(value * value + 1);
}

/// A block for each plane and each of the `Part`'s levels or maps: pools it, and writes its
/// features.
template <class T, class Part>
struct Pool : TexturePlanes<T> {
  using Shared = BlockSums<Part::kMeans>;

  int64_t blocks() const {
    return this->planes * Part::kCount;
  }

  PSEPT_KERNEL operator()(Thread thread, Shared& shared) const {
    uint32_t plane = thread.block;
    const int which = take(plane, Part::kCount);
    const Placement disk = this->disks[plane];
    const int64_t pixels = this->pixels();
    const Span<T> pools = this->pools.part(plane, pixels);
    const Span<const T> smoothed = finest.part(int64_t{plane} * texture::kChannels, pixels);
    double sums[Part::kMeans] = {};
    for (int64_t i = thread.index; i < pixels; i += kThreads) {
      const auto terms = part.terms(plane, which, i, pixels, DiskPoint<T>(disk, i), smoothed[i]);
      PSEPT_UNROLLED
      for (int k = 0; k < Part::kMeans; ++k) {
        sums[k] += pools[i] * terms[k];
      }
    }
    shared.put(thread, sums);
    PSEPT_BARRIER();
    if (thread.index == 0) {
      write(this->features.part(plane, this->count), which, shared);
    }
  }

  PSEPT_HOST_DEVICE void write(Span<T> row, int which, Shared& shared) const {
    std::array<double, Part::kMeans> means;
    PSEPT_UNROLLED
    for (int k = 0; k < Part::kMeans; ++k) {
      means[k] = shared.total(k);
    }
    const auto values = Part::features(means);
    PSEPT_UNROLLED
    for (int k = 0; k < int(values.size()); ++k) {
      row[first + which * int64_t(values.size()) + k] = row[1] == 0 ? 0 : T(values[k]);
    }
  }

  Part part;
  int64_t first; // The place of its first feature.
  Span<const T> finest; // The responses at scale 0.
};

template <class T>
struct Levels {
  static constexpr int kCount = texture::kLevels;
  static constexpr int kMeans = texture::kMeansPerLevel;

  PSEPT_HOST_DEVICE std::array<T, kMeans> terms(
      int64_t /*plane*/,
      int level,
      int64_t /*i*/,
      int64_t /*pixels*/,
      DiskPoint<T> point,
      T smoothed) const {
    const auto threshold = T(thresholds[level]);
    const T share = (squashed((smoothed - threshold) * (threshold < 0 ? -2 : 2)) + 1) / 2;
    const T length = std::sqrt(point.x * point.x + point.y * point.y + 1);
    const auto cosines = texture::cosines<T>(point.rho_squared);
    const auto powers = texture::powers<T>(point.x / length, point.y / length);
    std::array<T, kMeans> terms = {share};
    PSEPT_UNROLLED
    for (int k = 0; k + 1 < kMeans; ++k) {
      terms[k + 1] =
          share * (k < texture::kLayoutOrder ? cosines[k] : powers[k - texture::kLayoutOrder]);
    }
    return terms;
  }

  PSEPT_HOST_DEVICE static auto features(const std::array<double, kMeans>& means) {
    return texture::level_features<double>(means);
  }

  std::array<double, kCount> thresholds; // A device cannot index the host's constant.
};

template <class T>
struct Maps {
  static constexpr int kCount = texture::kMaps;
  static constexpr int kMeans = texture::kFeaturesPerMap;

  PSEPT_HOST_DEVICE std::array<T, kMeans> terms(
      int64_t plane, int map, int64_t i, int64_t pixels, DiskPoint<T> point, T smoothed) const {
    const auto response = [&](int channel) {
      return responses.part(plane * texture::kChannels + 1 + channel, pixels)[i];
    };
    T value = 0;
    if (map < 2 * texture::kSigned) {
      const T signed_value = map % 2 == 0 ? response(map / 2) : -response(map / 2);
      value = signed_value < 0 ? 0 : signed_value;
    } else {
      const int real = texture::kSigned + 2 * (map - 2 * texture::kSigned);
      value = std::hypot(response(real), response(real + 1));
    }
    const T tone = squashed(smoothed);
    return {
        value, value * value, value * tone, value * tone * tone,
        value * texture::cosines<T>(point.rho_squared)[0]};
  }

  PSEPT_HOST_DEVICE static auto features(const std::array<double, kMeans>& means) {
    return texture::map_features<double>(means);
  }

  Span<const T> responses;
};

} // namespace
} // namespace psept::cuda
