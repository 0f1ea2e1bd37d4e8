// The full transform: ATen's FFT along the angle, and along the radius the cheapest of one product,
// two products and a second FFT. The radial step is ours, since ATen's would take several passes,
// and its bits would depend on the number of threads.
#include <ATen/ThreadLocalState.h>

#include "composite/backend.h"
#include "cpu/backend.h"
#include "cpu/dispatch.h"
#include "cpu/radial.h"
#include "plan/basis.h"
#include "plan/tables.h"

namespace psept::cpu {
namespace {

// Planes, or the bands of a large one, go through in parts of about this size, so that what lies
// between the steps stays in cache.
constexpr int64_t kPartBytes = 1 << 19;

struct Method {
  enum : uint8_t { one_product, two_products, fft } kind;
  int64_t cost; // In products for each number.
  int64_t bands = 0; // The B of Note [DCT by two products].
};

Method cheapest_method(int64_t n_radial) {
  constexpr int64_t kCostOfMorePasses = 32;
  constexpr int64_t kCostOfAnFft = 128;
  static_assert(kCostOfAnFft <= kMaxRowProductDepth);
  Method best{Method::fft, kCostOfAnFft};
  const auto consider = [&](Method method) { best = method.cost < best.cost ? method : best; };
  consider({Method::one_product, n_radial});
  for (int64_t bands = 1; 2 * bands < best.cost; ++bands) {
    if (n_radial % bands == 0) {
      const int64_t products = upper_rows(n_radial / bands) + 2 * bands;
      consider({Method::two_products, products + kCostOfMorePasses, bands});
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
        method_(cheapest_method(n_radial_)),
        factors_(
            composite::column_factors(n_angular, one_sided, direction, like)
                .unsqueeze(1)
                .expand({-1, 2})
                .contiguous()) {}

  /// Whole parts go to the threads while there are enough for all. The threads then share each step
  /// of the remaining parts.
  void operator()(const at::Tensor& input, const at::Tensor& output) const {
    const int64_t planes = pieces_in_a_part(n_radial_);
    const auto run = [&](int64_t begin, int64_t end) {
      for (int64_t first = begin * planes; first < end * planes; first += planes) {
        take_part(input.slice(0, first, first + planes), output.slice(0, first, first + planes));
      }
    };
    const int64_t parts = ceil_div(input.size(0), planes);
    const int64_t whole = parts - parts % thread_count();
    if (whole > 0) {
      const at::ThreadLocalState caller; // ATen calls depend on it, as for inference mode.
      parallel_for(whole, kPartBytes, [&](int64_t begin, int64_t end) {
        const at::ThreadLocalStateGuard guard(caller);
        run(begin, end);
      });
    }
    run(whole, parts);
  }

 private:
  void take_part(const at::Tensor& in, const at::Tensor& out) const {
    switch (method_.kind) {
      case Method::one_product:
        return by_one_product(in, out);
      case Method::two_products:
        return by_two_products(method_.bands, in.contiguous(), out);
      case Method::fft:
        return by_fft(in, out);
    }
  }

  void by_one_product(const at::Tensor& in, const at::Tensor& out) const {
    const at::Tensor cosines = cosine_matrix(n_radial_, in);
    if (inverse()) {
      out.copy_(fourier(multiply_bands(cosines.t(), n_radial_, in, factors_)));
    } else {
      multiply_bands(cosines, n_radial_, fourier(in), factors_, out);
    }
  }

  void by_two_products(int64_t bands, const at::Tensor& in, const at::Tensor& out) const {
    const int64_t rows = n_radial_ / bands;
    const int64_t split = upper_rows(rows);
    const at::Tensor dft = folded_dft_matrix(rows, in);
    const at::Tensor weights = band_matrix(n_radial_, bands, inverse(), in);
    const at::Tensor rings = rings_of_bands(n_radial_, bands, in);
    const at::Tensor banded = inverse() ? mix_bands(weights, in) : out;
    // This cuts a plane only if it is alone in `in`, so a part is contiguous.
    const int64_t part_rows = rows * pieces_in_a_part(rows);
    for (int64_t first = 0; first < n_radial_; first += part_rows) {
      const at::Tensor index = rings.slice(0, first, first + part_rows);
      const at::Tensor part = banded.slice(1, first, first + part_rows);
      if (inverse()) {
        unfold_bands(index, rows, fourier(multiply_bands(dft, split, part, factors_)), out);
      } else {
        multiply_bands(dft, split, fourier(fold_bands(index, rows, in)), factors_, part);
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
  Method method_;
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
