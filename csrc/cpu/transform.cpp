// The full transform: ATen's FFT along the angle, and along the radius the cheapest of one product,
// two products and a second FFT. The radial step is ours, since ATen's would take several passes,
// and its bits would depend on the number of threads.
#include "composite/backend.h"
#include "cpu/backend.h"
#include "cpu/dispatch.h"
#include "cpu/radial.h"
#include "plan/tables.h"

namespace psept::cpu {
namespace {

// Planes, or the bands of a large one, go through in parts of about this size, so that what lies
// between the steps stays in cache.
constexpr int64_t kPartBytes = 1 << 19;

/// The B of Note [DCT by two products], which is 1 for a single product. None if an FFT is cheaper.
std::optional<int64_t> cheapest_bands(int64_t n_radial) {
  // In products for each number.
  constexpr int64_t kCostOfAPass = 24;
  constexpr int64_t kCostOfAnFft = 128;
  static_assert(kCostOfAnFft <= kMaxRowProductDepth);
  std::optional<int64_t> best;
  int64_t least = kCostOfAnFft;
  for (int64_t bands = 1; 2 * bands < least; ++bands) {
    const int64_t cost = n_radial / bands + (bands > 1 ? 2 * bands + kCostOfAPass : 0);
    if (n_radial % bands == 0 && cost < least) {
      best = bands;
      least = cost;
    }
  }
  return best;
}

/// Takes (planes, rings, columns) through the transform, into contiguous memory.
class Transform {
 public:
  Transform(const at::Tensor& like, int64_t n_angular, bool one_sided, Direction direction)
      : n_radial_(like.size(1)),
        n_angular_(n_angular),
        one_sided_(one_sided),
        direction_(direction),
        factors_(
            composite::column_factors(n_angular, one_sided, direction, like)
                .unsqueeze(1)
                .expand({-1, 2})
                .contiguous()) {}

  void operator()(const at::Tensor& input, const at::Tensor& output) const {
    const auto bands = cheapest_bands(n_radial_);
    const int64_t part = pieces_in_a_part(n_radial_);
    for (int64_t first = 0; first < input.size(0); first += part) {
      const at::Tensor in = input.slice(0, first, first + part);
      const at::Tensor out = output.slice(0, first, first + part);
      if (!bands) {
        by_fft(in, out);
      } else if (*bands == 1) {
        by_one_product(in, out);
      } else {
        by_two_products(*bands, in, out);
      }
    }
  }

 private:
  void by_one_product(const at::Tensor& in, const at::Tensor& out) const {
    const at::Tensor cosines = cosine_matrix(n_radial_, in);
    if (inverse()) {
      out.copy_(fourier(multiply_bands(cosines.t(), in, factors_)));
    } else {
      multiply_bands(cosines, fourier(in), factors_, out);
    }
  }

  void by_two_products(int64_t bands, const at::Tensor& in, const at::Tensor& out) const {
    const int64_t rows = n_radial_ / bands;
    const at::Tensor hartley = hartley_matrix(rows, in);
    const at::Tensor weights = band_matrix(n_radial_, bands, inverse(), in);
    const at::Tensor rings = rings_of_bands(n_radial_, bands, in);
    const at::Tensor banded = inverse() ? mix_bands(weights, in) : out;
    // This cuts a plane only if it is alone in `in`, so a part is contiguous.
    const int64_t part_rows = rows * pieces_in_a_part(rows);
    for (int64_t first = 0; first < n_radial_; first += part_rows) {
      const at::Tensor index = rings.slice(0, first, first + part_rows);
      const at::Tensor part = banded.slice(1, first, first + part_rows);
      if (inverse()) {
        out.index_copy_(1, index, fourier(multiply_bands(hartley, part, factors_)));
      } else {
        multiply_bands(hartley, fourier(in.index_select(1, index)), factors_, part);
      }
    }
    if (!inverse()) {
      mix_bands(weights, out, out);
    }
  }

  void by_fft(const at::Tensor& in, const at::Tensor& out) const {
    const at::Tensor table = twiddles(n_radial_, inverse(), in);
    const at::Tensor order = row_order(n_radial_, inverse(), in);
    if (inverse()) {
      out.copy_(fourier(twiddle(table, in, factors_), /*both_axes=*/true).index_select(1, order));
    } else {
      twiddle(table, fourier(in.index_select(1, order), /*both_axes=*/true), factors_, out);
    }
  }

  at::Tensor fourier(const at::Tensor& input, bool both_axes = false) const {
    return composite::fourier(input, n_angular_, one_sided_, both_axes, direction_);
  }

  int64_t pieces_in_a_part(int64_t rows) const {
    return std::max<int64_t>(1, kPartBytes / (rows * int64_t(factors_.nbytes())));
  }

  bool inverse() const {
    return direction_ == Direction::adjoint;
  }

  int64_t n_radial_;
  int64_t n_angular_;
  bool one_sided_;
  Direction direction_;
  at::Tensor factors_; // One for each real number of a row.
};

} // namespace

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  const bool forward = direction == Direction::forward;
  const int64_t n_radial = input.size(-2);
  const int64_t columns = one_sided && forward ? n_angular / 2 + 1 : n_angular;
  const at::ScalarType real = c10::toRealValueType(input.scalar_type());
  at::Tensor result = input.new_empty_symint(
      batch_and(input, 2, {n_radial, columns}),
      one_sided && !forward ? real : c10::toComplexType(real));
  prefer_huge_pages(result.mutable_data_ptr(), result.nbytes());
  const at::Tensor planes = input.reshape({-1, n_radial, input.size(-1)});
  Transform(planes, n_angular, one_sided, direction)(planes, result.view({-1, n_radial, columns}));
  return result;
}

} // namespace psept::cpu
