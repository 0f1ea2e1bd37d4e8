// The embedding of one image. See Note [Embedding].
//
//     channels -> planes -> a canvas for each plane and scale -> a few entries -> their products
//
// One pass over the responses gives the entries, the peaks and the alignments. The entries of a few
// strips at a time are multiplied while they are still in cache.
#pragma once

#include "cpu/embedding/products-inl.h"
#include "cpu/texture/standard-inl.h"
#include "math/embedding_entries-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class EmbeddingPass {
 protected:
  using L = Widest<T>;
  using Vector = typename L::Vector;

  struct Math {
    using Value = Vector;
    using Scalar = T;

    PSEPT_INLINE static Vector root(Vector v) {
      return cpu::root<T>(v);
    }

    PSEPT_INLINE static Vector inverse_root(Vector v) {
      return T(1) / root(v);
    }
  };

  using Entries = embedding::Entries<Math>;
  using Complex = embedding::Complex<Vector>;
  using Responses = embedding::Responses<Vector>;
  static constexpr int kScales = embedding::kScales;
  static constexpr int kMaxPlanes = 1 + embedding::kMaxChannels;
  static constexpr int64_t kLayoutMaps = padded_maps(int64_t{2} * embedding::kLayoutTerms);

 public:
  struct ScratchMap : Region<T>::ScratchMap {
    ScratchMap(const TextureJob<T>& job, int64_t layers_per_plane)
        : Region<T>::ScratchMap(job, layers_per_plane * embedding::Sizes{job.image.count}.planes()),
          stride(padded_maps(embedding::Sizes{job.image.count}.entries() + 1)),
          entries(this->take((stride + 2 * kLayoutMaps) * int64_t{sizeof(Strips<T>) / sizeof(T)})),
          moments(this->take(stride * stride * int64_t{sizeof(double)} / int64_t{sizeof(T)})) {}

    int64_t stride; // After the entries comes a constant, whose products give their means.
    int64_t entries;
    int64_t moments;
  };

  /// The first scale takes the place of the planes, unless `keeps_planes`.
  EmbeddingPass(const TextureJob<T>& job, const ScratchMap& map, T* base, bool keeps_planes)
      : job_(job),
        sizes_{job.image.count},
        region_(job, map, base),
        first_scale_(keeps_planes ? sizes_.planes() : 0),
        stride_(map.stride),
        entries_(reinterpret_cast<Strips<T>*>(base + map.entries)),
        moments_(reinterpret_cast<double*>(base + map.moments)) {
    std::fill(base + map.entries, base + map.moments, T(0));
    std::fill_n(moments_, stride_ * stride_, 0.0);
  }

  /// `out` holds zeros, which stay if the region is empty or all channels are blank.
  void run(T* out) {
    if (region_.area() == 0 || !add_up()) {
      return;
    }
    for (int64_t channel = 0; channel < sizes_.channels; ++channel) {
      out = standards_[channel].write(out);
    }
    for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
      if (sizes_.channels > 1) {
        *out++ = T(embedding::spread_feature(spreads_[plane]));
      }
      out = write_peaks(plane, pool_levels(region_, plane, /*for_maps=*/false).write(out));
    }
    out = Covariance(moments_, stride_, sizes_.entries()).write(out);
    write_layout(write_alignments(out));
  }

 protected:
  int64_t layer_of(int64_t plane, int scale) const {
    return first_scale_ + scale * sizes_.planes() + plane;
  }

  /// Fills the canvas and takes the sums. Returns false if all channels are blank.
  bool add_up() {
    bool has_content = false;
    for (int64_t channel = 0; channel < sizes_.channels; ++channel) {
      standards_[channel] = Standard<T>::of(region_, channel);
      has_content |= !standards_[channel].is_blank();
    }
    if (!has_content) {
      return false;
    }
    if (sizes_.channels > 1) {
      mix_channels();
    }
    for (int scale = 0; scale < kScales; ++scale) {
      for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
        region_.smooth(
            scale, scale == 0 ? plane : layer_of(plane, scale - 1), layer_of(plane, scale));
      }
    }
    for (int64_t first = 0; first < region_.count(); first += kStripsAtOnce) {
      add_strips(first, std::min(kStripsAtOnce, region_.count() - first));
    }
    return true;
  }

  /// Replaces the standardised channels by the planes.
  [[gnu::noinline]] void mix_channels() {
    Total<T> squares[kMaxPlanes];
    for (int64_t i = 0; i < region_.count(); ++i) {
      // Counting from the first channel leaves equal ones a colour of exactly zero.
      const Vector origin = L::load(region_.canvas(i, 0));
      Vector offsets[embedding::kMaxChannels];
      Vector sum{};
      for (int64_t channel = 0; channel < sizes_.channels; ++channel) {
        offsets[channel] = L::load(region_.canvas(i, channel)) - origin;
        sum += offsets[channel];
      }
      const Vector mean = sum * (T(1) / T(sizes_.channels));
      for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
        Vector value = origin + mean;
        if (plane > sizes_.differences()) {
          value = origin + offsets[plane - 1 - sizes_.differences()];
        } else if (plane > 0) {
          value = offsets[plane - 1] - mean;
        }
        L::store(region_.canvas(i, plane), value);
        squares[plane].add(region_.weights(i)->pool * value * value);
      }
    }
    for (int64_t plane = 0; plane < sizes_.planes(); ++plane) {
      spreads_[plane] = embedding::plane_spread(squares[plane].value() / region_.area());
      const auto factor = T(1 / spreads_[plane]);
      for (int64_t i = 0; i < region_.count(); ++i) {
        L::store(region_.canvas(i, plane), L::load(region_.canvas(i, plane)) * factor);
      }
    }
  }

  void write_all_entries(int64_t first, int64_t count) {
    write_main_entries(first, count);
    for (int64_t plane = 1; plane < sizes_.planes(); ++plane) {
      write_colour_entries(plane, first, count);
    }
    write_layout_terms(first, count);
  }

  [[gnu::noinline]] void add_strips(int64_t first, int64_t count) {
    write_all_entries(first, count);
    // Row 2n + k of these sums is for the k-th of the two entries, and columns 2m and 2m + 1 are
    // the real and the imaginary part.
    const auto end_of = [](int64_t row) { return 2 * (embedding::kLayoutTerms - row / 2); };
    add_products(radial(), angular(), count, layout_, kLayoutMaps, end_of);
    // With the weights' roots on both sides, the products need only one list.
    const int64_t constant = sizes_.entries();
    for (int64_t i = 0; i < count; ++i) {
      const Vector weight = root<T>(region_.weights(first + i)->pool);
      for (int64_t entry = 0; entry < constant; ++entry) {
        entries_[entry].values[i] *= weight;
      }
      entries_[constant].values[i] = weight;
    }
    add_products(entries_, entries_, count, moments_, stride_, [](int64_t row) { return row + 1; });
  }

  /// Computes a strip's responses, and takes note of their peaks.
  PSEPT_INLINE Responses respond(int64_t strip, int64_t plane, int scale) {
    const T* const pixels = region_.canvas(strip, layer_of(plane, scale));
    const int64_t across = int64_t{1} << scale;
    const FoldedPatches<T> patches(pixels, across * region_.pitch(), across);
    const Vector share = region_.weights(strip)->share;
    // NOLINTNEXTLINE(misc-const-correctness): `raise` writes through it.
    Vector* peak = peaks_[plane][scale];
    const Vector spot = patches.real_response(*job_.plan, 0);
    const Vector signed_maps[] = {L::load(pixels), spot, patches.real_response(*job_.plan, 1)};
    PSEPT_UNROLL
    for (const Vector& value : signed_maps) {
      raise(*peak++, share * value);
      raise(*peak++, -share * value);
    }
    Responses responses;
    responses.bright = spot < 0 ? Vector{} : spot;
    responses.dark = responses.bright - spot;
    PSEPT_UNROLL
    for (int k = 0; k < texture::kComplex; ++k) {
      Complex z;
      patches.complex_response(*job_.plan, k % 2, 1 + k / 2, z.re, z.im);
      raise(*peak++, share * share * z.dot(z)); // `write_peaks` takes the root.
      if (k % 2 == 0) {
        responses.harmonics[k / 2] = z;
        responses.magnitudes[k / 2] = root<T>(z.dot(z));
      }
    }
    return responses;
  }

  /// A NaN in the region spoils every value, and so the peak too.
  template <class V>
  PSEPT_INLINE static void raise(V& peak, V value) {
    peak = peak > value ? peak : value;
  }

  template <class Values>
  PSEPT_INLINE static void write_entries(Strips<T>* entries, int64_t i, const Values& values) {
    PSEPT_UNROLL
    for (size_t k = 0; k < values.size(); ++k) {
      entries[k].values[i] = values[k];
    }
  }

  PSEPT_INLINE void write_tones(int64_t plane, int64_t first, int64_t count, Strips<T>* out) const {
    for (const int scale : {0, kScales - 1}) {
      for (int64_t i = 0; i < count; ++i) {
        out->values[i] = squashed<T>(L::load(region_.canvas(first + i, layer_of(plane, scale))));
      }
      ++out;
    }
  }

  [[gnu::noinline]] void write_main_entries(int64_t first, int64_t count) {
    write_tones(0, first, count, entries_);
    typename Entries::Directions finer[kStripsAtOnce];
    for (int scale = 0; scale < kScales; ++scale) {
      Strips<T>* const own = entries_ + embedding::kTones + scale * embedding::kMainEntriesPerScale;
      Vector sums[embedding::kAlignments][2] = {};
      for (int64_t i = 0; i < count; ++i) {
        const Responses responses = respond(first + i, 0, scale);
        const auto directions = Entries::directions(responses.harmonics);
        write_entries(own, i, Entries::of_main(responses, directions));
        for (int m = 0; scale > 0 && m < embedding::kHarmonics; ++m) {
          const int entry =
              embedding::kFirstBetweenScales + (scale - 1) * embedding::kHarmonics + m;
          entries_[entry].values[i] = Entries::between_scales(finer[i][m], directions[m]);
        }
        finer[i] = directions;
        const auto alignments = Entries::alignments(directions);
        PSEPT_UNROLL
        for (int k = 0; k < embedding::kAlignments; ++k) {
          sums[k][0] += region_.weights(first + i)->pool * alignments[k].re;
          sums[k][1] += region_.weights(first + i)->pool * alignments[k].im;
        }
      }
      for (int k = 0; k < 2 * embedding::kAlignments; ++k) {
        alignments_[scale * embedding::kAlignments + k / 2][k % 2] += L::sum(sums[k / 2][k % 2]);
      }
    }
  }

  [[gnu::noinline]] void write_colour_entries(int64_t plane, int64_t first, int64_t count) {
    Strips<T>* out = entries_ + embedding::kMainEntries + (plane - 1) * embedding::kColourEntries;
    write_tones(plane, first, count, out);
    out += embedding::kTones;
    for (int scale = 0; scale < kScales; ++scale, out += embedding::kColourEntriesPerScale) {
      for (int64_t i = 0; i < count; ++i) {
        write_entries(out, i, Entries::of_colour(respond(first + i, plane, scale)));
      }
    }
  }

  /// The two lists whose products make the layout.
  Strips<T>* radial() const {
    return entries_ + stride_;
  }

  Strips<T>* angular() const {
    return radial() + kLayoutMaps;
  }

  [[gnu::noinline]] void write_layout_terms(int64_t first, int64_t count) {
    Strips<T>* const radial = this->radial();
    Strips<T>* const angular = this->angular();
    Vector shares{};
    for (int64_t i = 0; i < count; ++i) {
      const auto place = region_.place_of(first + i);
      const auto cosines =
          Entries::cosines(L::repeat(1), texture::cosines<T>(place.rho_squared)[0]);
      const auto powers = Entries::powers(L::repeat(1), {place.x, place.y});
      const Vector share = region_.weights(first + i)->share;
      shares += share;
      const Vector tone = share * entries_[embedding::kLayoutEntries[0]].values[i];
      const Vector edges = share * entries_[embedding::kLayoutEntries[1]].values[i];
      PSEPT_UNROLL
      for (int64_t k = 0; k < embedding::kLayoutTerms; ++k) {
        radial[2 * k].values[i] = tone * cosines[k];
        radial[2 * k + 1].values[i] = edges * cosines[k];
        angular[2 * k].values[i] = powers[k].re;
        angular[2 * k + 1].values[i] = powers[k].im;
      }
    }
    shares_ += L::sum(shares);
  }

  T* write_peaks(int64_t plane, T* out) const {
    for (const auto& of_scale : peaks_[plane]) {
      for (int k = 0; k < embedding::kPeaks; ++k) {
        T peak = 0;
        for (int lane = 0; lane < L::kSize; ++lane) {
          raise<T>(peak, of_scale[k][lane]);
        }
        const bool is_squared = k >= embedding::kPeaks - texture::kComplex;
        *out++ = T(embedding::peak_feature<double>(is_squared ? std::sqrt(peak) : peak));
      }
    }
    return out;
  }

  T* write_alignments(T* out) const {
    for (const auto& [re, im] : alignments_) {
      *out++ = T(embedding::alignment_feature(re / region_.area(), im / region_.area()));
    }
    return out;
  }

  void write_layout(T* out) const {
    for (int64_t k = 0; k < 2; ++k) {
      for (int64_t n = 0; n < embedding::kLayoutTerms; ++n) {
        for (int64_t m = 0; n + m < embedding::kLayoutTerms; ++m) {
          const double* const sum = &layout_[(2 * n + k) * kLayoutMaps + 2 * m];
          *out++ = T(texture::rounded_magnitude(sum[0] / shares_, sum[1] / shares_));
        }
      }
    }
  }

  Vector peaks_[kMaxPlanes][kScales][embedding::kPeaks] = {};
  const TextureJob<T>& job_;
  embedding::Sizes sizes_;
  Region<T> region_;
  Standard<T> standards_[embedding::kMaxChannels];
  double spreads_[kMaxPlanes] = {}; // What each plane was divided by.
  int64_t first_scale_; // The first layer that holds a smoothed plane.
  int64_t stride_;
  Strips<T>* entries_; // The layout's two lists follow them.
  double* moments_;
  double alignments_[kScales * embedding::kAlignments][2] = {};
  double layout_[kLayoutMaps * kLayoutMaps] = {};
  double shares_ = 0;
};

template <class T>
void embedding_of_image(const TextureJob<T>& job, T* out, Scratch& scratch) {
  const typename EmbeddingPass<T>::ScratchMap map(job, embedding::kScales);
  EmbeddingPass<T>(job, map, scratch.reserve<T>(map.total), /*keeps_planes=*/false).run(out);
}

} // namespace
} // namespace psept::cpu
