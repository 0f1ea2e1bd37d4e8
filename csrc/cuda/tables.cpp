#include "cuda/tables.h"

#include <ATen/Dispatch.h>

#include <numeric>

#include "cuda/sectors.h"
#include "math/bispectrum.h"
#include "math/quadrant.h"
#include "plan/tables.h"

namespace psept::cuda {
namespace {

/// `record_tables` from build(T{}), for the real dtype T of `like`.
template <class Build>
std::vector<at::Tensor> typed_tables(const Key& key, const at::Tensor& like, Build build) {
  return record_tables(key.with(like.scalar_type()), like.device(), [&] {
    return AT_DISPATCH_FLOATING_TYPES(
        like.scalar_type(), "tables", [&] { return build(scalar_t{}); });
  });
}

/// Calls visit(output, source, weight) for each tap that is present.
template <class Visit>
void for_each_tap(const Stencil& stencil, Visit visit) {
  with_support(stencil.geometry.interpolation, [&](auto support) {
    for (int64_t output = 0; output < stencil.outputs(); ++output) {
      const auto taps = stencil.taps<double, support>(output);
      for (int i = 0; i < taps.kCount; ++i) {
        if (taps.index[i] != taps.kAbsent) {
          visit(output, taps.index[i], taps.weight[i]);
        }
      }
    }
  });
}

template <class T>
std::vector<at::Tensor> sparse_matrix(const Stencil& stencil, Direction direction) {
  const bool forward = direction == Direction::forward;
  std::vector<int32_t> starts((forward ? stencil.outputs() : stencil.sources()) + 1);
  for_each_tap(stencil, [&](int64_t output, int64_t source, double) {
    ++starts[(forward ? output : source) + 1];
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Tap<T>> taps(starts.back());
  std::vector<int32_t> next = starts;
  for_each_tap(stencil, [&](int64_t output, int64_t source, double weight) {
    taps[next[forward ? output : source]++] = {int32_t(forward ? source : output), T(weight)};
  });
  return {host_bytes(starts), host_bytes(taps)};
}

} // namespace

bool taps_fit(const Geometry& geometry, Resampling resampling, const at::Tensor& like) {
  // The tables of both directions then fit the plan cache together, and their indices fit 32 bits.
  constexpr int64_t kMaxBytes = int64_t{192} << 20;
  const Stencil stencil{resampling, geometry, nullptr};
  const int64_t support = support_of(geometry.interpolation);
  const int64_t taps = stencil.outputs() * support * support;
  return taps * 2 * like.element_size() + 4 * (stencil.outputs() + stencil.sources()) <= kMaxBytes;
}

Walk walk_of(const Analysis& analysis) {
  const int64_t n_angular = analysis.geometry.n_angular;
  const int64_t steps = n_angular % 2 == 1 ? 2 * n_angular : n_angular; // As in `Quadrant`.
  return {
      int32_t(analysis.geometry.n_radial), int32_t(steps / 4 + 1),
      int32_t(2 * (analysis.orders.m_max + 1))};
}

SectorTables sector_tables(const Geometry& geometry, const at::Tensor& like) {
  const auto tables = typed_tables(Key("sectors", geometry), like, [&]<class T>(T /*type*/) {
    const auto plan = cut_sectors<T>(geometry, walk_of({geometry, {}, {}}));
    return std::vector{
        host_bytes(plan.starts), host_bytes(plan.sectors), host_bytes(plan.pixels),
        host_bytes(plan.taps)};
  });
  return {tables[0], tables[1], tables[2], tables[3]};
}

at::Tensor quadrant_waves(const Analysis& analysis, const at::Tensor& like) {
  const Walk walk = walk_of(analysis);
  const Key key("quadrant waves", analysis.geometry.n_angular, walk.passes());
  const auto tables = typed_tables(key, like, [&]<class T>(T /*type*/) {
    const Quadrant quadrant(analysis.geometry.n_angular);
    std::vector<Waves<T>> table;
    for (int pass = 0; pass < walk.passes(); ++pass) {
      for (int i = 0; i < walk.table_rows() * kShares; ++i) {
        Waves<T>& waves = table.emplace_back();
        for (int k = 0; k < kColumnsPerThread; ++k) {
          const int column = column_of(pass, i % kShares, k);
          const auto wave = quadrant.harmonic(column / 2, i / kShares);
          waves.columns[k] = T(column % 2 == 0 ? wave.real() : wave.imag());
        }
      }
    }
    return std::vector{host_bytes(table)};
  });
  return tables.front();
}

at::Tensor waves_by_column(const Analysis& analysis, const at::Tensor& like) {
  const int64_t n_angular = analysis.geometry.n_angular;
  const int64_t columns = walk_of(analysis).columns;
  return value_table(Key("waves by column", n_angular, columns), like, [&] {
    const auto by_angle = angular_table(n_angular, analysis.orders.m_max);
    std::vector<double> table(by_angle.size());
    for (int64_t i = 0; i < std::ssize(table); ++i) {
      table[i] = by_angle[i % n_angular * columns + i / n_angular];
    }
    return table;
  });
}

SparseTables sparse_tables(
    const Geometry& geometry, Resampling resampling, Direction direction, const at::Tensor& like) {
  const Key key("sparse taps", geometry, resampling, direction);
  const auto tables = typed_tables(key, like, [&]<class T>(T /*type*/) {
    const auto directions = direction_table(geometry.n_angular);
    return sparse_matrix<T>({resampling, geometry, directions.data()}, direction);
  });
  return {tables[0], tables[1]};
}

TermTable bispectrum_terms(const Orders& orders, const at::Tensor& like) {
  const auto tables = record_tables(Key("bispectrum terms", orders), like.device(), [&] {
    std::vector<Term> terms;
    int32_t next = 0;
    for (; next < orders.count(); ++next) {
      terms.push_back({1, {next, next, next}, next, -1});
    }
    for (const int degree : {2, 3}) {
      const auto products = list_phase_products(orders, degree);
      int32_t real = std::exchange(next, next + int32_t(products.size()));
      for (const PhaseProduct& product : products) {
        const auto [a, b, c] = product.factors;
        terms.push_back(
            {degree,
             {int32_t(a), int32_t(b), int32_t(c)},
             real++,
             product.has_phase() ? next++ : -1});
      }
    }
    // The size of a tensor can be read without asking the device.
    return std::vector{host_bytes(terms), host_bytes(std::vector<uint8_t>(next))};
  });
  return {tables[0], tables[1].numel()};
}

MomentTables moment_tables(Basis basis, int64_t order, const at::Tensor& like) {
  const auto tables =
      typed_tables(Key("moment plan", basis, order), like, [&]<class T>(T /*type*/) {
        const MomentPlan<T> plan(basis, order);
        return std::vector{host_bytes(plan.series), host_bytes(plan.steps)};
      });
  return {tables[0], tables[1]};
}

at::Tensor disk_table(const Placement& disk, const at::Tensor& like) {
  const auto build = [&] { return std::vector{disk.row, disk.col, disk.radius}; };
  return value_table(Key("disk", disk), like, build, at::kDouble);
}

} // namespace psept::cuda
