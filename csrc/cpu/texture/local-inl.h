// The responses or the maps of every pixel of a plane, stored. See Note [Texture].
#pragma once

#include "cpu/simd/magnitude-inl.h"
#include "cpu/texture/canvas-inl.h"
#include "cpu/texture/patches-inl.h"

namespace psept::cpu {
namespace {

/// Some rows of a plane, with all the pixels around them that their responses read.
template <class T>
class LocalRows {
  using L = Widest<T>;
  using Vector = typename L::Vector;

 public:
  LocalRows(const LocalJob<T>& job, Interval rows, Scratch& scratch)
      : job_(job),
        rows_(rows),
        width_(job.size[1]),
        reach_(texture::reach(job.scale)),
        canvas_({rows.length, width_}, reach_ + 1),
        layer_(scratch.reserve<T>(2 * canvas_.size())),
        spare_(layer_ + canvas_.size()) {
    std::fill_n(layer_, 2 * canvas_.size(), T(0));
  }

  void forward(const Group<T>& image, T* out) const {
    job_.kind == Local::maps ? read_repeating(image) : read_padded(image);
    for (int64_t scale = 0; scale <= job_.scale; ++scale) {
      canvas_.smooth(scale, around(scale - 1), around(scale), layer_, spare_, layer_);
    }
    for_each_piece([&](std::span<const Strip> strips) { write(strips, out); });
  }

  void adjoint(const T* channels, T* image) const {
    PatchGradients<T> patches;
    for_each_piece([&](std::span<const Strip> strips) {
      for (const Strip& strip : strips) {
        Vector values[texture::kChannels];
        for (int64_t k = 0; k < texture::kChannels; ++k) {
          const T* const from = channels + k * job_.size[0] * width_ + strip.pixel;
          values[k] = strip.lanes == L::kSize ? L::load(from) : L::load_some(from, strip.lanes);
        }
        Channels<T> grad;
        std::memcpy(&grad, values, sizeof(grad));
        patches.take(*job_.plan, grad, layer_ + strip.place);
      }
      patches.add_to_canvas(job_.scale, canvas_.pitch());
    });
    for (int64_t scale = job_.scale; scale >= 0; --scale) {
      canvas_.smooth(scale, around(scale), around(scale - 1), layer_, spare_, layer_);
    }
    for (int64_t row = -reach_; row < rows_.length + reach_; ++row) {
      image = std::copy_n(layer_ + canvas_.at(row, -reach_), width_ + 2 * reach_, image);
    }
  }

 private:
  static_assert(sizeof(Channels<T>) == texture::kChannels * sizeof(Vector));

  struct Strip {
    int64_t place; // On the canvas.
    int64_t pixel; // In a plane of the result.
    int64_t lanes; // Those that lie in the plane.
  };

  /// How far around the rows a layer is needed once it has been smoothed for a scale.
  int64_t around(int64_t scale) const {
    return reach_ - (scale < 0 ? 0 : texture::spread(scale));
  }

  void read_padded(const Group<T>& image) const {
    const Size size = {rows_.length + 2 * reach_, width_ + 2 * reach_};
    image.read(
        image, 0, {rows_.first, 0}, size, layer_ + canvas_.at(-reach_, -reach_), canvas_.pitch());
  }

  void read_repeating(const Group<T>& image) const {
    for (int64_t row = -reach_; row < rows_.length + reach_; ++row) {
      T* const to = layer_ + canvas_.at(row, 0);
      const int64_t source = std::clamp<int64_t>(rows_.first + row, 0, job_.size[0] - 1);
      image.read(image, 0, {source, 0}, {1, width_}, to, 0);
      std::fill_n(to - reach_, reach_, to[0]);
      std::fill_n(to + width_, reach_, to[width_ - 1]);
    }
  }

  template <class Visit>
  void for_each_piece(Visit visit) const {
    Strip strips[kStripsAtOnce];
    size_t count = 0;
    for (int64_t row = 0; row < rows_.length; ++row) {
      for (int64_t col = 0; col < width_; col += L::kSize) {
        if (count == kStripsAtOnce) {
          visit({strips, std::exchange(count, 0)});
        }
        strips[count++] = {
            canvas_.at(row, col), (rows_.first + row) * width_ + col,
            std::min(L::kSize, width_ - col)};
      }
    }
    visit({strips, count});
  }

  /// It stores a channel at a time, since the channels of a pixel may share a set of the cache.
  [[gnu::noinline]] void write(std::span<const Strip> strips, T* out) const {
    const int64_t step = int64_t{1} << job_.scale;
    Vector values[kStripsAtOnce][texture::kChannels];
    for (size_t i = 0; i < strips.size(); ++i) {
      const Channels<T> channels =
          FoldedPatches<T>(layer_ + strips[i].place, step * canvas_.pitch(), step)
              .channels(*job_.plan);
      if (job_.kind == Local::responses) {
        std::memcpy(values[i], &channels, sizeof(channels));
        continue;
      }
      // NOLINTNEXTLINE(misc-const-correctness): The loops write through it.
      Vector* map = values[i];
      PSEPT_UNROLL
      for (const Vector& response : channels.real) {
        *map++ = response < 0 ? Vector{} : response;
        *map++ = response > 0 ? Vector{} : Vector{} - response;
      }
      PSEPT_UNROLL
      for (const auto& [re, im] : channels.complex) {
        const Scaled<T> z(re, im);
        *map++ = z.norm * z.unscale;
      }
    }
    // A strip may spill into the next row, which is written later, unless that is another thread's.
    const int64_t last = rows_.end() * width_ - L::kSize;
    for (int64_t k = 0; k < job_.channels(); ++k, out += job_.size[0] * width_) {
      for (size_t i = 0; i < strips.size(); ++i) {
        const int64_t pixel = strips[i].pixel;
        pixel <= last ? L::store(out + pixel, values[i][k])
                      : L::store_some(out + pixel, values[i][k], strips[i].lanes);
      }
    }
  }

  const LocalJob<T>& job_;
  Interval rows_;
  int64_t width_;
  int64_t reach_;
  Canvas<T> canvas_;
  T* layer_;
  T* spare_;
};

template <class T>
void respond_rows(
    const LocalJob<T>& job, const Group<T>& image, Interval rows, T* out, Scratch& scratch) {
  LocalRows<T>(job, rows, scratch).forward(image, out);
}

template <class T>
void respond_plane_adjoint(const LocalJob<T>& job, const T* channels, T* image, Scratch& scratch) {
  LocalRows<T>(job, {0, job.size[0]}, scratch).adjoint(channels, image);
}

} // namespace
} // namespace psept::cpu
