#include "math/moments.h"

#include <algorithm>
#include <complex>
#include <numbers>
#include <utility>

namespace psept {
namespace {

using std::numbers::pi;
using Complex = std::complex<double>;

// scale * P_k^(0, beta)(x) for k = 0, 1, ..., by the three-term recurrence. The textbook sums of
// factorials cancel catastrophically from about order 40. This is stable, and never divides by rho.
void jacobi(double scale, double beta, double x, std::span<Complex> out) {
  double before = 0;
  double value = scale;
  double k = 0;
  for (Complex& entry : out) {
    entry = value;
    k += 1;
    const double s = 2 * k + beta;
    const double divisor = k == 1 ? 1 : 1 / (2 * k * (k + beta) * (s - 2));
    const double a =
        k == 1 ? 1 + s * (x - 1) / 2 : (s - 1) * (s * (s - 2) * x - beta * beta) * divisor;
    const double b = 2 * (k - 1) * (k + beta - 1) * s * divisor;
    before = std::exchange(value, a * value - b * before);
  }
}

// part(exp(i n phase)) for n = first, first + 1, ...
template <class Part>
void waves(double phase, int64_t first, std::span<Complex> out, Part part) {
  const Complex step = std::polar(1.0, phase);
  Complex wave = std::polar(1.0, phase * double(first));
  for (Complex& entry : out) {
    entry = part(wave);
    wave *= step;
  }
}

struct Definition {
  bool (*keeps)(int64_t n, int64_t m, int64_t order); // Asked for |n| <= order, 0 <= m <= order.
  double (*norm)(int64_t n);
  /// Rad(rho) for the kept n of one m in ascending order, of which `first` is the lowest.
  void (*radial)(double rho, int64_t m, int64_t first, std::span<Complex> out);
  bool is_complex = false;
};

constexpr Definition kZernike = {
    .keeps = [](int64_t n, int64_t m, int64_t) { return m <= n && (n - m) % 2 == 0; },
    .norm = [](int64_t n) { return double(n + 1) / pi; },
    .radial =
        [](double rho, int64_t m, int64_t, std::span<Complex> out) {
          jacobi(std::pow(rho, m), double(m), 2 * rho * rho - 1, out);
        }};

constexpr Definition kPseudoZernike = {
    .keeps = [](int64_t n, int64_t m, int64_t) { return m <= n; },
    .norm = kZernike.norm,
    .radial =
        [](double rho, int64_t m, int64_t, std::span<Complex> out) {
          jacobi(std::pow(rho, m), double(2 * m + 1), 2 * rho - 1, out);
        }};

constexpr Definition kPct = {
    .keeps = [](int64_t n, int64_t m, int64_t order) { return n >= 0 && n + m <= order; },
    .norm = [](int64_t n) { return (n == 0 ? 1 : 2) / pi; },
    .radial =
        [](double rho, int64_t, int64_t first, std::span<Complex> out) {
          waves(pi * rho * rho, first, out, [](Complex wave) { return wave.real(); });
        }};

constexpr Definition kPst = {
    .keeps = [](int64_t n, int64_t m, int64_t order) { return n >= 1 && n + m <= order; },
    .norm = kPct.norm,
    .radial =
        [](double rho, int64_t, int64_t first, std::span<Complex> out) {
          waves(pi * rho * rho, first, out, [](Complex wave) { return wave.imag(); });
        }};

constexpr Definition kPcet = {
    .keeps = [](int64_t n,
                int64_t m,
                int64_t order) { return 2 * std::abs(n) + m <= order && (m > 0 || n >= 0); },
    .norm = [](int64_t) { return 1 / pi; },
    .radial =
        [](double rho, int64_t, int64_t first, std::span<Complex> out) {
          waves(-2 * pi * rho * rho, first, out, [](Complex wave) { return wave; });
        },
    .is_complex = true};

// In the order of `Basis`.
constexpr std::array kDefinitions = {kZernike, kPseudoZernike, kPct, kPst, kPcet};

} // namespace

std::vector<Moment> list_moments(Basis basis, int64_t order) {
  const Definition& definition = kDefinitions.at(size_t(basis));
  std::vector<Moment> moments;
  for (int64_t n = -order; n <= order; ++n) {
    for (int64_t m = 0; m <= order; ++m) {
      if (definition.keeps(n, m, order)) {
        moments.push_back({n, m, definition.norm(n), m == 0 && (n == 0 || !definition.is_complex)});
      }
    }
  }
  return moments;
}

std::vector<int64_t> pixels_in_disk(const Placement& disk) {
  const auto clip = [](double x, int64_t size) { return std::clamp<int64_t>(int64_t(x), 0, size); };
  std::vector<int64_t> pixels;
  for (int64_t row = clip(disk.row - disk.radius, disk.height);
       row < clip(disk.row + disk.radius + 2, disk.height); ++row) {
    for (int64_t col = clip(disk.col - disk.radius, disk.width);
         col < clip(disk.col + disk.radius + 2, disk.width); ++col) {
      if (disk.covers(row, col)) {
        pixels.push_back(row * disk.width + col);
      }
    }
  }
  return pixels;
}

void tabulate_kernels(
    Basis basis,
    std::span<const Moment> moments,
    const Placement& disk,
    std::span<const int64_t> pixels,
    double* table) {
  std::vector<std::vector<size_t>> places_by_m(std::ranges::max(moments, {}, &Moment::m).m + 1);
  for (size_t place = 0; place < moments.size(); ++place) {
    places_by_m[moments[place].m].push_back(place);
  }
  const auto radial = kDefinitions.at(size_t(basis)).radial;
  std::vector<Complex> values;
  for (const int64_t pixel : pixels) {
    const int64_t row = pixel / disk.width;
    const Complex offset(double(pixel % disk.width) - disk.col, double(row) - disk.row);
    const double r = std::abs(offset);
    // Rows count downwards, so this is exp(-i theta). At the centre, only m = 0 is left.
    const Complex step = r > 0 ? offset / r : 0;
    Complex harmonic = 1;
    for (int64_t m = 0; m < std::ssize(places_by_m); ++m, harmonic *= step) {
      const auto& places = places_by_m[m];
      values.resize(places.size());
      radial(r / disk.radius, m, moments[places.front()].n, values);
      for (size_t i = 0; i < places.size(); ++i) {
        const Complex kernel = values[i] * harmonic;
        table[2 * places[i]] = kernel.real();
        table[2 * places[i] + 1] = kernel.imag();
      }
    }
    table += 2 * moments.size();
  }
}

} // namespace psept
