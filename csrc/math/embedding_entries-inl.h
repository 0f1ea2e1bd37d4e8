// What each pixel adds to the embedding, for vectors and tensors alike. See Note [Embedding].
//
// `Math` gives the types `Value` and `Scalar`, and the square root `root`. `directions` also needs
// `inverse_root`, which is 1 / sqrt(x).
#pragma once

#include "math/embedding.h"

namespace psept::embedding {
namespace {

template <class V>
struct Complex {
  [[gnu::always_inline]] Complex times(const Complex& other) const {
    return {re * other.re - im * other.im, re * other.im + im * other.re};
  }

  [[gnu::always_inline]] Complex times_conjugate(const Complex& other) const {
    return times({other.re, -other.im});
  }

  [[gnu::always_inline]] Complex operator+(const Complex& other) const {
    return {re + other.re, im + other.im};
  }

  [[gnu::always_inline]] Complex operator*(const V& factor) const {
    return {re * factor, im * factor};
  }

  /// The real part of this times the other's conjugate.
  [[gnu::always_inline]] V dot(const Complex& other) const {
    return re * other.re + im * other.im;
  }

  V re;
  V im;
};

/// A pixel's responses at one scale.
template <class V>
struct Responses {
  V bright; // The positive part of C[1, 0].
  V dark; // Its negative part.
  std::array<Complex<V>, kHarmonics> harmonics; // C[0, m] for m = 1 to 3.
  std::array<V, kHarmonics> magnitudes;
};

template <class Math>
struct Entries {
  using V = typename Math::Value;
  using S = typename Math::Scalar;
  using Directions = std::array<Complex<V>, kHarmonics>;

  /// Each harmonic as a number of nearly unit length, unless it is too weak to have a direction.
  [[gnu::always_inline]] static Directions directions(const Directions& harmonics) {
    const auto& [first, second, third] = harmonics;
    return {direction(first), direction(second), direction(third)};
  }

  /// The last two entries compare the harmonics' directions, in products that cancel a turn.
  [[gnu::always_inline]] static std::array<V, kMainEntriesPerScale> of_main(
      const Responses<V>& responses, const Directions& u) {
    return {compressed(responses.bright),        compressed(responses.dark),
            compressed(responses.magnitudes[0]), compressed(responses.magnitudes[1]),
            compressed(responses.magnitudes[2]), u[0].times(u[0]).dot(u[1]) * S(0.5),
            u[0].times(u[1]).dot(u[2]) * S(0.5)};
  }

  [[gnu::always_inline]] static V between_scales(const Complex<V>& fine, const Complex<V>& coarse) {
    return fine.dot(coarse) * S(0.5);
  }

  [[gnu::always_inline]] static std::array<V, kColourEntriesPerScale> of_colour(
      const Responses<V>& responses) {
    return {
        compressed(responses.bright) - compressed(responses.dark),
        compressed(responses.magnitudes[0])};
  }

  /// These have means of zero unless directions recur after a half, a quarter or a sixth of a turn.
  [[gnu::always_inline]] static std::array<Complex<V>, kAlignments> alignments(
      const Directions& u) {
    const Complex<V> edges = u[0].times(u[0]);
    return {edges,           u[1], u[2].times_conjugate(u[0]), edges.times(edges), u[1].times(u[1]),
            u[2].times(u[2])};
  }

  /// cos(pi n rho) for each n of the layout, from its first two terms.
  [[gnu::always_inline]] static std::array<V, kLayoutTerms> cosines(const V& one, const V& first) {
    std::array<V, kLayoutTerms> terms = {one, first};
    for (int n = 2; n < kLayoutTerms; ++n) {
      terms[n] = (first + first) * terms[n - 1] - terms[n - 2];
    }
    return terms;
  }

  /// z^m for each m of the layout.
  [[gnu::always_inline]] static std::array<Complex<V>, kLayoutTerms> powers(
      const V& one, const Complex<V>& z) {
    std::array<Complex<V>, kLayoutTerms> terms = {Complex<V>{one, one * S(0)}, z};
    for (int m = 2; m < kLayoutTerms; ++m) {
      terms[m] = terms[m - 1].times(z);
    }
    return terms;
  }

 private:
  /// Without the root, a few strong responses would make up the whole covariance.
  [[gnu::always_inline]] static V compressed(const V& map) {
    return Math::root(map + S(texture::kFloor)) - S(std::sqrt(texture::kFloor));
  }

  [[gnu::always_inline]] static Complex<V> direction(const Complex<V>& z) {
    const V inverse = Math::inverse_root(z.dot(z) + S(texture::kFloor));
    return {z.re * inverse, z.im * inverse};
  }
};

} // namespace
} // namespace psept::embedding
