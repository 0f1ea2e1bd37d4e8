#include "math/moments.h"

#include <cmath>
#include <numeric>

#include "math/moment_kernels-inl.h"

namespace psept {
namespace {

using std::numbers::pi;

struct Definition {
  bool (*keeps)(int64_t n, int64_t m, int64_t order); // Asked for |n| <= order, 0 <= m <= order.
  double (*norm)(int64_t n);
  Radial radial;
};

constexpr Definition kZernike = {
    .keeps = [](int64_t n, int64_t m, int64_t) { return m <= n && (n - m) % 2 == 0; },
    .norm = [](int64_t n) { return double(n + 1) / pi; },
    .radial = Radial::jacobi_of_square};

constexpr Definition kPseudoZernike = {
    .keeps = [](int64_t n, int64_t m, int64_t) { return m <= n; },
    .norm = kZernike.norm,
    .radial = Radial::jacobi_of_radius};

constexpr Definition kPct = {
    .keeps = [](int64_t n, int64_t m, int64_t order) { return n >= 0 && n + m <= order; },
    .norm = [](int64_t n) { return (n == 0 ? 1 : 2) / pi; },
    .radial = Radial::cosine};

constexpr Definition kPst = {
    .keeps = [](int64_t n, int64_t m, int64_t order) { return n >= 1 && n + m <= order; },
    .norm = kPct.norm,
    .radial = Radial::sine};

constexpr Definition kPcet = {
    .keeps = [](int64_t n,
                int64_t m,
                int64_t order) { return 2 * std::abs(n) + m <= order && (m > 0 || n >= 0); },
    .norm = [](int64_t) { return 1 / pi; },
    .radial = Radial::exponential};

// In the order of `Basis`.
constexpr std::array kDefinitions = {kZernike, kPseudoZernike, kPct, kPst, kPcet};

// The three-term recurrence that leads to P_k^(0, beta). The textbook sums of factorials cancel
// catastrophically from about order 40. This is stable, and never divides by rho.
template <class T>
MomentStep<T> jacobi_step(int32_t place, double k, double beta) {
  const double s = 2 * k + beta;
  if (k == 1) {
    return {place, T(s / 2), T(1 - s / 2), 0};
  }
  const double divisor = 2 * k * (k + beta) * (s - 2);
  return {
      place, T((s - 1) * s * (s - 2) / divisor), T(-(s - 1) * beta * beta / divisor),
      T(2 * (k - 1) * (k + beta - 1) * s / divisor)};
}

struct TableRow {
  void operator()(const MomentStep<double>& step, const Pair<double>& kernel) const {
    row[int64_t{2} * step.place] = kernel.re;
    row[int64_t{2} * step.place + 1] = kernel.im;
  }

  double* row;
};

} // namespace

std::vector<Moment> list_moments(Basis basis, int64_t order) {
  const Definition& definition = kDefinitions.at(size_t(basis));
  std::vector<Moment> moments;
  for (int64_t n = -order; n <= order; ++n) {
    for (int64_t m = 0; m <= order; ++m) {
      if (definition.keeps(n, m, order)) {
        const bool is_real = m == 0 && (n == 0 || definition.radial != Radial::exponential);
        moments.push_back({n, m, definition.norm(n), is_real});
      }
    }
  }
  return moments;
}

Radial radial_of(Basis basis) {
  return kDefinitions.at(size_t(basis)).radial;
}

template <class T>
MomentPlan<T>::MomentPlan(Basis basis, int64_t order) : radial(radial_of(basis)) {
  const auto moments = list_moments(basis, order);
  std::vector<int32_t> places(moments.size());
  std::iota(places.begin(), places.end(), 0);
  std::ranges::sort(places, {}, [&](int32_t place) { return std::pair(moments[place].m, place); });
  for (const int32_t place : places) {
    const int64_t m = moments[place].m;
    if (m == std::ssize(series)) {
      series.push_back({int32_t(moments[place].n), int32_t(count()), int32_t(count())});
    }
    const int32_t degree = ++series.back().end - series.back().begin;
    const int64_t beta = radial == Radial::jacobi_of_square ? m : 2 * m + 1;
    steps.push_back(jacobi_step<T>(place, degree, double(beta)));
  }
  series.push_back({0, int32_t(count()), int32_t(count())});
}

template struct MomentPlan<float>;
template struct MomentPlan<double>;

Interval columns_in_disk(const Placement& disk, int64_t row) {
  const double down = double(row) - disk.row;
  const double half = std::sqrt(std::max(disk.radius * disk.radius - down * down, 0.0));
  // The root may be off in its last bits, so `covers` decides at either end.
  Interval columns = pixels_within(disk.col, half + 0.01, disk.width);
  for (; columns.length > 0 && !disk.covers(row, columns.first); --columns.length) {
    ++columns.first;
  }
  while (columns.length > 0 && !disk.covers(row, columns.end() - 1)) {
    --columns.length;
  }
  return columns;
}

std::vector<int64_t> pixels_in_disk(const Placement& disk) {
  std::vector<int64_t> pixels;
  const Interval rows = rows_in_disk(disk);
  for (int64_t row = rows.first; row < rows.end(); ++row) {
    const Interval columns = columns_in_disk(disk, row);
    for (int64_t col = columns.first; col < columns.end(); ++col) {
      pixels.push_back(row * disk.width + col);
    }
  }
  return pixels;
}

void tabulate_kernels(
    const MomentPlan<double>& plan,
    const Placement& disk,
    std::span<const int64_t> pixels,
    double* table) {
  for (const int64_t pixel : pixels) {
    const int64_t row = pixel / disk.width;
    const double x = (double(pixel % disk.width) - disk.col) / disk.radius;
    const double y = (double(row) - disk.row) / disk.radius;
    for_each_kernel<RootOfNumbers>(plan.all(), x, y, TableRow{table});
    table += 2 * plan.count();
  }
}

} // namespace psept
