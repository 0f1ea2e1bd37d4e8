// The definition of the embedding: its constants, the order of its features, and its matrix root.
//
// Note [Embedding]
// The channels are standardised as in Note [Texture], and become *planes*: the *main* plane is
// their mean, and each *colour* plane is how one channel differs from that. The responses of all
// planes give each pixel a vector of *entries*, which ignore rotation and mirroring. Most features
// are the fourth root of the entries' covariance over the region, and so say which patterns occur
// together, across scales and colours. The others hold what a covariance misses: levels and peaks
// find rare extremes, *alignments* a direction that the whole region shares, and the *layout* where
// things lie. docs/embedding.md has the formulas.
#pragma once

#include "math/texture.h"

namespace psept::embedding {

constexpr int kScales = 3;

/// More channels are embedded in groups, since the features grow with the square of a group's size.
constexpr int kMaxChannels = 8;

/// The entries of a plane start with its tone at the first scale and at the last.
constexpr int kTones = 2;
constexpr int kHarmonics = 3;
constexpr int kMainEntriesPerScale = 7;
constexpr int kColourEntriesPerScale = 2;
/// The main plane's entries end with those that compare each scale with the one before it.
constexpr int kFirstBetweenScales = kTones + kScales * kMainEntriesPerScale;
constexpr int kMainEntries = kFirstBetweenScales + (kScales - 1) * kHarmonics;
constexpr int kColourEntries = kTones + kScales * kColourEntriesPerScale;

/// Each scale has the peaks of the smoothed plane's positive and negative part, and of each map.
constexpr int kPeaks = 2 + texture::kMaps;
constexpr int kAlignments = 6;

/// The layout is the transform, for n + m up to this order, of two of the main plane's entries.
constexpr int kLayoutOrder = 10;
constexpr int kLayoutTerms = kLayoutOrder + 1;
/// These two are the finest tone, and the edges at the middle scale.
constexpr std::array kLayoutEntries = {0, kTones + kMainEntriesPerScale + 2};

/// The sizes of one group of channels.
struct Sizes {
  /// The planes that are a channel's difference from the mean. For two channels they would be
  /// opposites, so there is one, and the channels themselves follow it as colour planes.
  constexpr int64_t differences() const {
    return channels > 2 ? channels : channels - 1;
  }

  constexpr int64_t colours() const {
    return channels == 2 ? 3 : differences();
  }

  constexpr int64_t planes() const {
    return 1 + colours();
  }

  constexpr int64_t entries() const {
    return kMainEntries + colours() * kColourEntries;
  }

  /// A plane has its spread, unless it is the only one, and then its levels and its peaks.
  constexpr int64_t features_per_plane() const {
    return int{channels > 1} + texture::kLevels * texture::kFeaturesPerLevel + kScales * kPeaks;
  }

  /// These are the entries' means, and the upper triangle of the root.
  constexpr int64_t covariance_features() const {
    return entries() + entries() * (entries() + 1) / 2;
  }

  /// Each channel's mean and contrast come first, and the alignments and the layout last.
  constexpr int64_t features() const {
    return 2 * channels + planes() * features_per_plane() + covariance_features() +
        int64_t{kScales} * kAlignments +
        std::ssize(kLayoutEntries) * kLayoutTerms * (kLayoutTerms + 1) / 2;
  }

  int64_t channels;
};

/// The sizes of the fewest groups that hold the channels. Any larger groups come first.
inline std::vector<int64_t> group_sizes(int64_t channels) {
  const int64_t count = (channels + kMaxChannels - 1) / kMaxChannels;
  std::vector<int64_t> sizes(count);
  for (int64_t i = 0; i < count; ++i) {
    sizes[i] = (channels + count - 1 - i) / count;
  }
  return sizes;
}

/// What a plane is divided by. The floor keeps rounding errors between equal channels small.
template <class V>
V plane_spread(const V& mean_square) {
  using std::sqrt;
  return sqrt(mean_square + texture::kFloor * texture::kFloor);
}

template <class V>
V spread_feature(const V& spread) {
  using std::log;
  return log(spread / texture::kFloor);
}

template <class V>
V peak_feature(const V& peak) {
  return spread_feature<V>(peak + texture::kFloor);
}

template <class V>
V alignment_feature(const V& re, const V& im) {
  using std::sqrt;
  return sqrt(texture::rounded_magnitude(re, im) + texture::kRounding) - sqrt(texture::kRounding);
}

constexpr double kRidge = 1e-4;

/// What is added to the covariance's diagonal, from the sum of the entries' mean squares. It far
/// outweighs the rounding of float32, so no eigenvalue is negative.
template <class V>
V ridge(const V& squares) {
  return (squares + texture::kFloor * texture::kFloor) * kRidge;
}

/// The fourth root of a symmetric matrix with that ridge, which has been divided by its trace.
///
/// The coupled Newton iteration needs products alone, so it has derivatives where eigenvalues are
/// equal, and exports. It keeps `rest` equal to matrix * inverse^4, and drives that to the
/// identity. Each step's gain takes the least and the greatest possible eigenvalue to one place,
/// which nearly halves the steps.
template <class Matrix, class Product>
Matrix fourth_root(const Matrix& matrix, const Matrix& identity, Product times) {
  Matrix rest = matrix;
  Matrix inverse = identity;
  double least = kRidge / 2;
  while (least < 1 - 1e-14) {
    const double k = std::pow(least, 0.25);
    const double gain = 5 / (1 + k * (1 + k * (1 + k * (1 + k))));
    const double factor = std::pow(gain, 0.25) / 4;
    const Matrix step = identity * (5 * factor) - rest * (gain * factor);
    const Matrix square = times(step, step);
    rest = times(times(square, square), rest);
    inverse = times(inverse, step);
    least *= std::pow((5 - gain * least) * factor, 4);
  }
  return times(times(matrix, inverse), times(inverse, inverse));
}

} // namespace psept::embedding
