// The transform's basis functions as row-major float64 tables.
#pragma once

#include <complex>
#include <vector>

#include "math/geometry.h"

namespace psept {

/// exp(2 pi i * numerator / denominator), reduced in integers so that high orders lose no digits.
std::complex<double> unit_root(int64_t numerator, int64_t denominator);

/// (2, Nt): the cosine and the sine of each angle of the grid.
std::vector<double> direction_table(int64_t n_angular);

/// (2, Nr, Nt): how far each sample lies below and to the right of the centre, in radii.
std::vector<double> offset_table(const Geometry& geometry);

/// (Nr): the weight of each ring.
std::vector<double> ring_weights(const Geometry& geometry, Weighting weighting);

// The coefficients of a polar image g are radial_table @ g @ angular_table.

/// (n_max + 1, Nr): the first rows of the orthonormal DCT-II matrix, weighted, over sqrt(Nr).
std::vector<double> radial_table(const Analysis& analysis);

/// (Nt, m_max + 1, 2): exp(-i m theta) / Nt as real and imaginary part.
std::vector<double> angular_table(int64_t n_angular, int64_t m_max);

/// (n_max + 1, m_max + 1, pixels): the coefficients of each single pixel, which are the kernels
/// that a convolution needs. It reads bilinearly.
std::vector<std::complex<double>> pixel_kernels(const Analysis& analysis);

/// (columns): (-1)^m for each column of an FFT, which starts at theta = 0 where we start at -pi.
std::vector<double> sign_table(int64_t n_angular, int64_t columns);

// Note [DCT by FFT]
// The DCT of N rows is one FFT of length N (Makhoul, 1980). Put the even rows first and the odd
// rows after them in reverse, transform to V, and then row n of the DCT is
// own[n] * V[n] + opposite[n] * V[(N - n) % N]. This form is linear over the complex numbers, so it
// also holds after the angular FFT. The inverse takes the same steps backwards.

/// (Nr): the row that goes to each place before the FFT, or that comes back after its inverse.
std::vector<int64_t> even_odd_order(int64_t n_radial, bool inverse);

/// `own[n]` for an FFT without any scale. `opposite[n]` is its conjugate.
std::complex<double> cosine_twiddle(int64_t n, int64_t n_radial);

/// (Nr, 2, 2): `own` and `opposite` as real and imaginary part, for an orthonormal FFT.
std::vector<double> twiddle_table(int64_t n_radial, bool inverse);

} // namespace psept
