// The gradients of one image's embedding. See Note [Embedding].
//
// It takes the forward sums again, and turns the features' gradients into theirs. Then a few strips
// at a time go back from the sums to the entries, to the responses, and to a gradient layer for
// each plane and scale.
#pragma once

#include "cpu/embedding/kernel-inl.h"
#include "cpu/embedding/peaks-inl.h"
#include "cpu/simd/product-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class EmbeddingBackward : EmbeddingPass<T> {
  using Pass = EmbeddingPass<T>;
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Complex = embedding::Complex<Vector>;
  using Entries = typename Pass::Entries;
  using Directions = typename Entries::Directions;
  struct WithSlopes {
    using Value = Dual<Vector>;
    using Scalar = T;
  };

  using Pass::entries_, Pass::layer_of, Pass::region_, Pass::sizes_;
  static constexpr int kScales = embedding::kScales;
  static constexpr int64_t kLayoutRows = int64_t{2} * embedding::kLayoutTerms;

 public:
  struct ScratchMap : Pass::ScratchMap {
    ScratchMap(const TextureJob<T>& job, bool to_disk)
        : Pass::ScratchMap(job, 1 + 2 * kScales),
          by_entries(this->take((this->stride + 2 * kLayoutRows) * kStride)),
          strips(this->take(RegionGradient<T>::size(*this, to_disk))) {}

    int64_t by_entries;
    int64_t strips;
  };

  EmbeddingBackward(const TextureJob<T>& job, const ScratchMap& map, T* base, bool to_disk)
      : Pass(job, map, base, /*keeps_planes=*/true),
        gradient_(region_, to_disk, base + map.strips),
        by_entries_(reinterpret_cast<Strips<T>*>(base + map.by_entries)) {}

  void run(const T* grad, T* to_image, double* to_disk) {
    if (region_.area() == 0) {
      return;
    }
    if (this->add_up()) {
      add_planes(grad + 2 * sizes_.channels);
    }
    for (int64_t channel = 0; channel < sizes_.channels; ++channel) {
      gradient_.add_standard(
          this->standards_[channel], channel, by_layer(channel, 0), grad + 2 * channel, to_image);
    }
    if (to_disk != nullptr) {
      gradient_.add_to_disk(to_disk);
    }
  }

 private:
  static constexpr int64_t kStride = sizeof(Strips<T>) / sizeof(T);

  int64_t by_layer(int64_t plane, int scale) const {
    return layer_of(plane, kScales + scale);
  }

  /// From the features after the channels' own to the standardised channels.
  void add_planes(const T* const grad) {
    for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
      const T* own = grad + plane * sizes_.features_per_plane() + int{sizes_.channels > 1};
      const auto levels = pool_levels(region_, layer_of(plane, 0), /*for_maps=*/false);
      gradient_.add_levels({levels, region_.area(), own}, layer_of(plane, 0), by_layer(plane, 0));
      own += texture::kLevels * texture::kFeaturesPerLevel;
      for (int scale = 0; scale < kScales; ++scale, own += embedding::kPeaks) {
        by_peaks_[plane][scale].find(region_, scale, layer_of(plane, scale), own);
      }
    }
    const T* const rest = grad + sizes_.planes() * sizes_.features_per_plane();
    covariance_ = Covariance(this->moments_, this->stride_, sizes_.entries()).pull_back(rest);
    read_layout(read_alignments(rest + sizes_.covariance_features()));
    for (int64_t first = 0; first < region_.count(); first += kStripsAtOnce) {
      const Interval strips{first, std::min(kStripsAtOnce, region_.count() - first)};
      this->write_all_entries(first, strips.length);
      write_entry_gradients(strips);
      add_layout(strips);
      for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
        add_responses(plane, strips);
      }
    }
    for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
      for (int scale = kScales - 1; scale >= 0; --scale) {
        region_.smooth_adjoint(
            scale, by_layer(plane, scale), by_layer(plane, std::max(scale - 1, 0)));
      }
    }
    if (sizes_.channels > 1) {
      unmix_channels(grad);
    }
  }

  /// The gradient of a pair of sums, from that of a feature of their means.
  template <class Feature>
  static void pull_back(Feature feature, const double* sums, double total, T grad, T* out) {
    const double re = sums[0] / total;
    const double im = sums[1] / total;
    out[0] = T(feature({re, 1}, {im, 0}).slope * grad / total);
    out[1] = T(feature({re, 0}, {im, 1}).slope * grad / total);
  }

  const T* read_alignments(const T* grad) {
    for (int k = 0; k < kScales * embedding::kAlignments; ++k) {
      pull_back(
          embedding::alignment_feature<Dual<double>>, this->alignments_[k], region_.area(), *grad++,
          by_alignments_[k]);
    }
    return grad;
  }

  void read_layout(const T* grad) {
    double along_shares = 0;
    for (int64_t k = 0; k < 2; ++k) {
      for (int64_t n = 0; n < embedding::kLayoutTerms; ++n) {
        for (int64_t m = 0; n + m < embedding::kLayoutTerms; ++m) {
          const double* const sums = &this->layout_[(2 * n + k) * Pass::kLayoutMaps + 2 * m];
          T* const out = &by_layout_[(2 * n + k) * kLayoutRows + 2 * m];
          pull_back(texture::rounded_magnitude<Dual<double>>, sums, this->shares_, *grad++, out);
          along_shares += out[0] * sums[0] + out[1] * sums[1];
        }
      }
    }
    by_all_shares_ = T(-along_shares / this->shares_);
  }

  /// Multiplies a list of maps by a matrix with these strides.
  static void transform(
      const T* matrix,
      Size shape,
      Size strides,
      const Strips<T>* in,
      Strips<T>* out,
      int64_t count) {
    multiply_by_scalars<L, T>(
        {matrix, strides[0], strides[1], reinterpret_cast<const T*>(in), kStride,
         reinterpret_cast<T*>(out), kStride, shape[1]},
        shape[0], count);
  }

  [[gnu::noinline]] void write_entry_gradients(Interval strips) const {
    const int64_t count = sizes_.entries();
    std::fill_n(entries_[count].values, strips.length, L::repeat(1));
    transform(
        covariance_.data(), {count, count + 1}, {count + 1, 1}, entries_, by_entries_,
        strips.length);
    for (int64_t i = 0; i < strips.length; ++i) {
      const Vector pool = region_.weights(strips.first + i)->pool;
      Vector by_pool{};
      for (int64_t entry = 0; entry < count; ++entry) {
        Vector& grad = by_entries_[entry].values[i];
        by_pool += entries_[entry].values[i] * (grad + covariance_[entry * (count + 1) + count]);
        grad *= pool;
      }
      if (gradient_.has_disk()) {
        gradient_[strips.first + i].pool += by_pool / 2;
      }
    }
  }

  [[gnu::noinline]] void add_layout(Interval strips) const {
    Strips<T>* const by_radial = by_entries_ + this->stride_;
    Strips<T>* const by_angular = by_radial + kLayoutRows;
    const Size shape = {kLayoutRows, kLayoutRows};
    transform(by_layout_, shape, {kLayoutRows, 1}, this->angular(), by_radial, strips.length);
    if (gradient_.has_disk()) {
      transform(by_layout_, shape, {1, kLayoutRows}, this->radial(), by_angular, strips.length);
    }
    using Terms = embedding::Entries<WithSlopes>;
    const Dual<Vector> one = {L::repeat(1), Vector{}};
    for (int64_t i = 0; i < strips.length; ++i) {
      const auto place = region_.place_of(strips.first + i);
      const Vector share = region_.weights(strips.first + i)->share;
      const auto cosines =
          Terms::cosines(one, texture::cosines<T, Dual<Vector>>({place.rho_squared, one.value})[0]);
      typename RegionGradient<T>::OfStrip unused{};
      auto& grad = gradient_.has_disk() ? gradient_[strips.first + i] : unused;
      grad.share += by_all_shares_;
      for (int k = 0; k < 2; ++k) {
        const Vector entry = entries_[embedding::kLayoutEntries[k]].values[i];
        Dual<Vector> sum{};
        PSEPT_UNROLL
        for (int64_t n = 0; n < embedding::kLayoutTerms; ++n) {
          sum.value += cosines[n].value * by_radial[2 * n + k].values[i];
          sum.slope += cosines[n].slope * by_radial[2 * n + k].values[i];
        }
        by_entries_[embedding::kLayoutEntries[k]].values[i] += share * sum.value;
        grad.share += entry * sum.value;
        grad.add_radial(share * entry, sum);
      }
      if (gradient_.has_disk()) {
        const auto powers = Terms::powers(one, {{place.x, one.value}, {place.y, Vector{}}});
        for (int64_t m = 1; m < embedding::kLayoutTerms; ++m) {
          grad.add_angular(
              by_angular[2 * m].values[i], by_angular[2 * m + 1].values[i], powers[m].re,
              powers[m].im);
        }
      }
    }
  }

  /// From the gradients of a plane's entries and peaks to its layers.
  [[gnu::noinline]] void add_responses(int64_t plane, Interval strips) {
    const Strips<T>* const own = plane == 0
        ? by_entries_
        : by_entries_ + embedding::kMainEntries + (plane - 1) * embedding::kColourEntries;
    Channels<T> channels[kScales][kStripsAtOnce];
    Directions directions[kScales][kStripsAtOnce];
    for (int scale = 0; scale < kScales; ++scale) {
      write_channels(region_, scale, layer_of(plane, scale), strips, channels[scale]);
      for (int64_t i = 0; plane == 0 && i < strips.length; ++i) {
        const auto& z = channels[scale][i].complex;
        directions[scale][i] = Entries::directions(
            {Complex{z[0][0], z[0][1]}, Complex{z[2][0], z[2][1]}, Complex{z[4][0], z[4][1]}});
      }
    }
    for (int scale = 0; scale < kScales; ++scale) {
      for (int64_t i = 0; i < strips.length; ++i) {
        const int64_t strip = strips.first + i;
        const Channels<T>& values = channels[scale][i];
        Vector by_share;
        Channels<T> grad =
            by_peaks_[plane][scale].of_strip(values, region_.weights(strip)->share, by_share);
        if (gradient_.has_disk()) {
          gradient_[strip].share += by_share;
        }
        if (scale == 0 || scale == kScales - 1) {
          grad.smoothed += own[int{scale > 0}].values[i] * slope_of_squashed<T>(values.smoothed);
        }
        const Vector spot = values.real[0];
        const Vector slope = spot == 0 ? Vector{} : slope_of_compressed(spot < 0 ? -spot : spot);
        if (plane > 0) {
          const Strips<T>* const entries =
              own + embedding::kTones + scale * embedding::kColourEntriesPerScale;
          grad.real[0] += slope * entries[0].values[i];
          add_magnitude(entries[1].values[i], values.complex[0], grad.complex[0]);
        } else {
          const Strips<T>* const entries =
              own + embedding::kTones + scale * embedding::kMainEntriesPerScale;
          grad.real[0] += slope * (spot < 0 ? -entries[1].values[i] : entries[0].values[i]);
          const Directions by_direction = of_directions(directions, scale, i, strip);
          PSEPT_UNROLL
          for (int m = 0; m < embedding::kHarmonics; ++m) {
            add_magnitude(entries[2 + m].values[i], values.complex[2 * m], grad.complex[2 * m]);
            add_direction(by_direction[m], values.complex[2 * m], grad.complex[2 * m]);
          }
        }
        patches_.take(*region_.job().plan, grad, region_.canvas(strip, by_layer(plane, scale)));
      }
      patches_.add_to_canvas(scale, region_.pitch());
    }
  }

  /// The gradients of the main plane's directions, for place `i` among the strips at hand. A
  /// product passes its gradient to each factor times the conjugate of the others.
  PSEPT_INLINE Directions of_directions(
      const Directions (&all)[kScales][kStripsAtOnce], int scale, int64_t i, int64_t strip) const {
    const Directions& u = all[scale][i];
    const Vector pool = region_.weights(strip)->pool;
    const auto alignments = Entries::alignments(u);
    Complex g[embedding::kAlignments];
    Vector by_pool{};
    PSEPT_UNROLL
    for (int k = 0; k < embedding::kAlignments; ++k) {
      const T* const sums = by_alignments_[scale * embedding::kAlignments + k];
      g[k] = {pool * sums[0], pool * sums[1]};
      by_pool += sums[0] * alignments[k].re + sums[1] * alignments[k].im;
    }
    if (gradient_.has_disk()) {
      gradient_[strip].pool += by_pool;
    }
    const Strips<T>* const last =
        by_entries_ + embedding::kTones + (scale + 1) * embedding::kMainEntriesPerScale;
    const Vector lines = last[-2].values[i] / 2;
    const Vector junctions = last[-1].values[i] / 2;
    const Complex edges = u[0].times(u[0]);
    const Complex by_edges = u[1] * lines + g[0] + g[3].times_conjugate(edges) * L::repeat(2);
    Directions grad = {
        by_edges.times_conjugate(u[0]) * L::repeat(2) + u[2].times_conjugate(u[1]) * junctions +
            u[2].times_conjugate(g[2]),
        edges * lines + u[2].times_conjugate(u[0]) * junctions + g[1] +
            g[4].times_conjugate(u[1]) * L::repeat(2),
        u[0].times(u[1]) * junctions + g[2].times(u[0]) +
            g[5].times_conjugate(u[2]) * L::repeat(2)};
    for (const int other : {scale - 1, scale + 1}) {
      const int first =
          embedding::kFirstBetweenScales + std::min(scale, other) * embedding::kHarmonics;
      for (int m = 0; other >= 0 && other < kScales && m < embedding::kHarmonics; ++m) {
        grad[m] = grad[m] + all[other][i][m] * (by_entries_[first + m].values[i] / 2);
      }
    }
    return grad;
  }

  PSEPT_INLINE static Vector slope_of_compressed(Vector map) {
    return T(0.5) / root<T>(map + T(texture::kFloor));
  }

  PSEPT_INLINE static void add_magnitude(Vector grad, const Vector (&z)[2], Vector (&by_z)[2]) {
    const Vector map = root<T>(z[0] * z[0] + z[1] * z[1]);
    const Vector factor = grad * slope_of_compressed(map) / (map == 0 ? 1 : map);
    by_z[0] += factor * z[0];
    by_z[1] += factor * z[1];
  }

  PSEPT_INLINE static void add_direction(
      const Complex& grad, const Vector (&z)[2], Vector (&by_z)[2]) {
    const Vector inverse = 1 / root<T>(z[0] * z[0] + z[1] * z[1] + T(texture::kFloor));
    const Vector along = grad.dot({z[0], z[1]}) * inverse * inverse;
    by_z[0] += inverse * (grad.re - along * z[0]);
    by_z[1] += inverse * (grad.im - along * z[1]);
  }

  /// The adjoint of `mix_channels`, in the first layers of the gradients. `grad` is that of the
  /// planes' features.
  [[gnu::noinline]] void unmix_channels(const T* grad) const {
    T by_squares[Pass::kMaxPlanes];
    for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
      Total<T> along;
      for (int64_t i = 0; i < region_.count(); ++i) {
        along.add(
            L::load(region_.canvas(i, plane)) * L::load(region_.canvas(i, by_layer(plane, 0))));
      }
      by_squares[plane] =
          T((grad[plane * sizes_.features_per_plane()] - along.value()) / region_.area());
    }
    for (int64_t i = 0; i < region_.count(); ++i) {
      Vector by_channel[embedding::kMaxChannels] = {};
      Vector by_mean{};
      for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
        const Vector value = L::load(region_.canvas(i, plane));
        const Vector own = (L::load(region_.canvas(i, by_layer(plane, 0))) +
                            by_squares[plane] * region_.weights(i)->pool * value) *
            T(1 / this->spreads_[plane]);
        if (gradient_.has_disk()) {
          gradient_[i].pool += by_squares[plane] / 2 * value * value;
        }
        if (plane > sizes_.differences()) {
          by_channel[plane - 1 - sizes_.differences()] += own;
        } else if (plane > 0) {
          by_channel[plane - 1] += own;
          by_mean -= own;
        } else {
          by_mean += own;
        }
      }
      for (int64_t channel = 0; channel < sizes_.channels; ++channel) {
        L::store(
            region_.canvas(i, by_layer(channel, 0)),
            by_channel[channel] + by_mean / T(sizes_.channels));
      }
    }
  }

  PatchGradients<T> patches_;
  RegionGradient<T> gradient_;
  Strips<T>* by_entries_; // The gradients of the layout's two lists follow them.
  std::vector<T> covariance_; // From `Covariance::pull_back`.
  PeakGradients<T> by_peaks_[Pass::kMaxPlanes][kScales];
  T by_alignments_[kScales * embedding::kAlignments][2];
  T by_layout_[kLayoutRows * kLayoutRows] = {};
  T by_all_shares_ = 0; // The layout is divided by the sum of the shares.
};

template <class T>
void embedding_of_image_backward(
    const TextureJob<T>& job, const T* grad, T* to_image, double* to_disk, Scratch& scratch) {
  const typename EmbeddingBackward<T>::ScratchMap map(job, to_disk != nullptr);
  EmbeddingBackward<T>(job, map, scratch.reserve<T>(map.total), to_disk != nullptr)
      .run(grad, to_image, to_disk);
}

} // namespace
} // namespace psept::cpu
