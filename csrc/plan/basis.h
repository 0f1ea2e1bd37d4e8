// The transform's basis functions as row-major float64 tables.
#pragma once

#include <complex>
#include <vector>

#include "plan/geometry.h"

namespace psept {

/// exp(2 pi i * numerator / denominator), reduced in integers so that high orders lose no digits.
std::complex<double> unit_root(int64_t numerator, int64_t denominator);

/// (2, Nt): the cosine and the sine of each angle of the grid.
std::vector<double> direction_table(int64_t n_angular);

/// (2, Nr, Nt): how far each sample lies below and to the right of the centre, in radii.
std::vector<double> offset_table(const Geometry& geometry);

/// (Nr): the weight of each ring.
std::vector<double> ring_weights(const Geometry& geometry, Weighting weighting);

/// (rows, Nr): the first rows of the orthonormal DCT-II matrix.
std::vector<double> cosine_table(int64_t rows, int64_t n_radial);

// The coefficients of a polar image g are radial_table @ g @ angular_table.

/// (n_max + 1, Nr): the weighted cosines over sqrt(Nr).
std::vector<double> radial_table(const Analysis& analysis);

/// (Nt, m_max + 1, 2): exp(-i m theta) / Nt as real and imaginary part.
std::vector<double> angular_table(int64_t n_angular, int64_t m_max);

/// (columns): (-1)^m for each column of an FFT, which starts at theta = 0 where we start at -pi.
std::vector<double> sign_table(int64_t n_angular, int64_t columns);

// Note [DCT by FFT]
// The DCT of N rows is one FFT of length N (Makhoul, 1980). Put the even rows first and the odd
// rows after them in reverse, transform to V, and then row n of the DCT is
// own[n] * V[n] + partner[n] * V[(N - n) % N]. This form is linear over the complex numbers, so it
// also holds after the angular FFT. The inverse takes the same steps backwards.

/// (Nr): the row that goes to each place before the FFT, or that comes back after its inverse.
std::vector<int64_t> even_odd_order(int64_t n_radial, bool inverse);

/// (Nr, 2, 2): `own` and `partner` as real and imaginary part, for an orthonormal FFT.
std::vector<double> twiddle_table(int64_t n_radial, bool inverse);

// Note [DCT by two products]
// In the order above, row n of the DCT weighs place p by cos(2 pi n (4p + 1) / 4N). Deal the places
// out to B bands of R rows, so that p = B r + b. The angle splits into 2 pi n r / R, which is the
// same in all bands, and a rest that does not depend on r. So first take the real DFT of each band,
// with the cosine sums in its upper rows, 0 to R/2, and the sine sums in the lower ones. Row n of
// the DCT is then a sum over the bands of their rows n and -n, modulo R.
//
// The cosines see only the sum of rows r and -r, and the sines their difference. Once a band is
// folded into these, its DFT is two blocks of half the size. That makes R/2 + 2B products for each
// number, on whole rows that are read in order. The inverse takes the transposed steps backwards.

constexpr int64_t upper_rows(int64_t rows) {
  return rows / 2 + 1;
}

/// (B, R): the ring that goes to each row of each band.
std::vector<int64_t> band_order(int64_t n_radial, int64_t bands);

/// (R, R): the real DFT of a folded band. It is symmetric, and zero outside its two blocks.
std::vector<double> folded_dft_table(int64_t rows);

/// (Nr, 2, B): the weights of rows n and -n in each band, the upper row first.
std::vector<double> band_weights(int64_t n_radial, int64_t bands, bool inverse);

} // namespace psept
