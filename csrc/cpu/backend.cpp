// The CPU back end. It chooses among the algorithms in the folders here.
#include "composite/backend.h"

#include <ATen/ops/tensor.h>
#include <torch/library.h>

#include "backend/registry.h"
#include "cpu/analyze/batch.h"
#include "cpu/fft/batch.h"
#include "cpu/kinds/batch.h"
#include "cpu/log_polar/batch.h"
#include "cpu/own_disks.h"
#include "cpu/peaks/batch.h"
#include "cpu/resample/batch.h"
#include "cpu/synthesize/batch.h"
#include "cpu/tensors.h"
#include "cpu/textures.h"
#include "cpu/warp/batch.h"
#include "plan/tables.h"
#include "plan/threads.h"

namespace psept::cpu {
namespace {

const Backend& self() {
  return *find_backend(BackendName::cpu);
}

// Fewer planes are as fast with the kernels for tensor disks, which need no plan.
constexpr int64_t kLeastPlanesForPlans = 3;

at::Tensor disk_for_each(const at::Tensor& planes, const Placement& disk) {
  return at::tensor({disk.row, disk.col, disk.radius}, at::kDouble)
      .expand_symint(batch_and(planes, 2, c10::SymInt(3)));
}

at::Tensor resample(
    const at::Tensor& input, const Geometry& geometry, Resampling resampling, Direction direction) {
  const at::Tensor table = directions(geometry, input);
  const Stencil stencil{resampling, geometry, table.const_data_ptr<double>()};
  const Size size = resampled_size(geometry, resampling, direction);
  return fill(new_planes(input, size[0], size[1]), input, [&](const auto* in, auto* out) {
    resample_planes(stencil, direction, count_planes(input), in, out);
  });
}

// BLAS would be as fast, but its bits depend on the number of threads.
at::Tensor product(const at::Tensor& rows, const at::Tensor& matrix) {
  const at::Tensor right = matrix.contiguous();
  const int64_t depth = right.size(0);
  const int64_t width = right.size(1);
  const at::Tensor result = rows.new_empty_symint(batch_and(rows, 1, c10::SymInt(width)));
  return fill(result, rows, [&]<class T>(const T* left, T* out) {
    const T* const shared = right.const_data_ptr<T>();
    parallel_for(rows.numel() / depth, depth * width / 8, [&](int64_t begin, int64_t end) {
      constexpr int64_t kRowsInCache = 96;
      for (int64_t row = begin; row < end; row += kRowsInCache) {
        kernels<T>().multiply(
            {left + row * depth, depth, 1, shared, width, out + row * width, width, depth},
            std::min(kRowsInCache, end - row), width);
      }
    });
  });
}

at::Tensor transform(
    const at::Tensor& input, int64_t n_angular, bool one_sided, Direction direction) {
  const bool forward = direction == Direction::forward;
  const int64_t n_radial = input.size(-2);
  const int64_t columns = one_sided && forward ? n_angular / 2 + 1 : n_angular;
  const at::ScalarType real = c10::toRealValueType(input.scalar_type());
  const at::Tensor result = input.new_empty_symint(
      batch_and(input, 2, {n_radial, columns}),
      one_sided && !forward ? real : c10::toComplexType(real));
  return fill(result, input, [&](const auto* in, auto* out) {
    transform_planes({n_radial, n_angular}, one_sided, direction, count_planes(input), in, out);
  });
}

Choice choice_for(const Analysis& analysis, at::ScalarType dtype) {
  return dtype == at::kDouble ? choose_for<double>(analysis) : choose_for<float>(analysis);
}

at::Tensor analyze_fused(
    const at::Tensor& image, const Analysis& analysis, const Choice& choice, Output output) {
  at::SymDimVector shape = batch_and(image, 2, c10::SymInt(analysis.orders.count()));
  if (output == Output::coefficients) {
    shape.emplace_back(2);
  }
  at::Tensor result = image.new_empty_symint(shape, computed_as(image.scalar_type()));
  AT_DISPATCH_FLOATING_TYPES(result.scalar_type(), "analyze", [&] {
    analyze_planes(
        analysis, choice, planes_of<scalar_t>(image), output, result.mutable_data_ptr<scalar_t>());
  });
  return result;
}

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  const Choice choice = choice_for(analysis, input.scalar_type());
  if (choice.way == Way::fft) {
    return resample_and_project(self(), input, analysis, direction);
  }
  if (direction == Direction::forward) {
    return analyze_fused(input, analysis, choice, Output::coefficients);
  }
  const Geometry& g = analysis.geometry;
  return fill(new_planes(input, g.height, g.width), input, [&](const auto* in, auto* out) {
    analyze_planes_adjoint(analysis, choice, count_planes(input), in, out);
  });
}

at::Tensor analyze_to_magnitudes(const at::Tensor& image, const Analysis& analysis) {
  const Choice choice = choice_for(analysis, image.scalar_type());
  return choice.way == Way::fft ? at::Tensor()
                                : analyze_fused(image, analysis, choice, Output::magnitudes);
}

at::Tensor project(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  return choice_for(analysis, input.scalar_type()).way == Way::fft
      ? project_by_fft(self(), input, analysis, direction)
      : project_by_products(product, input, analysis, direction);
}

std::vector<std::string> way(const Analysis& analysis, at::ScalarType dtype) {
  const Choice choice = choice_for(analysis, dtype);
  std::vector<std::string> names = {std::string(kWayNames[size_t(choice.way)])};
  if (choice.merged_rings > 0) {
    names.emplace_back("merged");
  }
  if (choice.cut) {
    names.emplace_back("cut");
  }
  return names;
}

at::Tensor moments(
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction) {
  // A table that does not fit the plan cache is built again in each call.
  constexpr int64_t kLeastPlanesForOneUse = 96;
  const int64_t planes = count_planes(input);
  if (planes >= kLeastPlanesForOneUse ||
      (planes >= kLeastPlanesForPlans &&
       composite::moment_tables_fit(basis, order, disk, input.scalar_type()))) {
    return composite::moments_by_tables(product, input, basis, order, disk, direction);
  }
  const at::Tensor disks = disk_for_each(input, disk);
  return direction == Direction::forward
      ? moments_at(input, disks, basis, order)
      : moments_at_backward({input, {}, disks, true, {}}, basis, order, {disk.height, disk.width})
            .image;
}

at::Tensor synthesize(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  if (!synthesizes_directly(analysis)) {
    return {};
  }
  const auto& [g, orders, weighting] = analysis;
  const bool forward = direction == Direction::forward;
  const at::ScalarType real = c10::toRealValueType(input.scalar_type());
  const at::Tensor result = input.new_empty_symint(
      forward ? batch_and(input, 2, {g.height, g.width})
              : batch_and(input, 2, {orders.n_max + 1, orders.m_max + 1}),
      forward ? real : c10::toComplexType(real));
  return fill(result, input, [&](const auto* in, auto* out) {
    synthesize_planes(analysis, direction, count_planes(input), in, out);
  });
}

at::Tensor copy_stretches(
    const at::Tensor& input, const Stretches& stretches, Direction direction) {
  const bool forward = direction == Direction::forward;
  const int64_t channels = input.size(0);
  const int64_t from = input.size(1);
  const int64_t to = forward ? stretches.to : stretches.from;
  const int64_t count = stretches.list.size(0);
  const auto* const list = stretches.list.const_data_ptr<int64_t>();
  return fill(input.new_empty({channels, to}), input, [&](const auto* in, auto* out) {
    parallel_for(channels * to, 1, [&](int64_t begin, int64_t end) {
      std::fill(out + begin, out + end, 0);
    });
    parallel_for(count, 16 * channels, [&](int64_t begin, int64_t end) {
      for (int64_t channel = 0; channel < channels; ++channel) {
        for (const int64_t* stretch = list + 3 * begin; stretch < list + 3 * end; stretch += 3) {
          std::copy_n(
              in + channel * from + stretch[forward ? 0 : 1], stretch[2],
              out + channel * to + stretch[forward ? 1 : 0]);
        }
      }
    });
  });
}

// Beyond this, a cell for each coefficient would take far more memory than a few planes do.
constexpr int64_t kMaxCoefficientsInLanes = 1 << 12;

at::Tensor bispectrum(const at::Tensor& pairs, const Orders& orders) {
  if (orders.count() > kMaxCoefficientsInLanes) {
    return {};
  }
  const BispectrumPlan plan(orders);
  const at::Tensor result = pairs.new_empty_symint(batch_and(pairs, 2, c10::SymInt(plan.features)));
  return fill(result, pairs, [&](const auto* in, auto* out) {
    bispectrum_of_planes(plan, count_planes(pairs), in, out);
  });
}

at::Tensor power_sums(const at::Tensor& pairs, const Orders& orders, int64_t powers) {
  if (orders.count() > kMaxCoefficientsInLanes) {
    return {};
  }
  return fill(
      new_planes(pairs, orders.n_max + 1, 1 + powers), pairs, [&](const auto* in, auto* out) {
        power_sums_of_planes(orders, powers, count_planes(pairs), in, out);
      });
}

at::Tensor highest_peaks(const at::Tensor& series, const at::Tensor& perfect) {
  if (series.size(-1) > kMaxSeriesTerms) {
    return {};
  }
  const at::Tensor heights = perfect.contiguous();
  const at::Tensor result = heights.new_empty_symint(batch_and(series, 1, c10::SymInt(2)));
  return fill(result, series, [&]<class T>(const T* in, T* out) {
    find_highest_peaks(series.size(-1), heights.numel(), in, heights.const_data_ptr<T>(), out);
  });
}

at::Tensor magnitude(const at::Tensor& pairs) {
  const at::Tensor result = pairs.new_empty(pairs.sizes().slice(0, pairs.dim() - 1));
  return fill(result, pairs, [&]<class T>(const T* in, T* out) {
    parallel_for(result.numel(), 1, [&](int64_t begin, int64_t end) {
      kernels<T>().magnitude(in + 2 * begin, end - begin, out + begin);
    });
  });
}

at::Tensor magnitude_backward(const at::Tensor& grad, const at::Tensor& pairs) {
  const at::Tensor dense_grad = grad.contiguous();
  return fill(pairs.new_empty(pairs.sizes()), pairs, [&]<class T>(const T* in, T* out) {
    const T* const weights = dense_grad.const_data_ptr<T>();
    parallel_for(grad.numel(), 1, [&](int64_t begin, int64_t end) {
      kernels<T>().magnitude_backward(
          weights + begin, in + 2 * begin, end - begin, out + 2 * begin);
    });
  });
}

at::Tensor log_polar(const LogPolarImage& call) {
  const auto& image = call.image;
  return fill(
      new_planes(image, call.cells.rings, call.cells.angles), image,
      [&](const auto* in, auto* out) {
        log_polar_planes(call.cells, Direction::forward, count_planes(image), in, out);
      });
}

DiskGradients log_polar_backward(const LogPolarImage& call, const Upstream& upstream) {
  const auto spread = [&](const auto* in, auto* out) {
    log_polar_planes(call.cells, Direction::adjoint, count_planes(call.image), in, out);
  };
  return {fill(call.image.new_empty(call.image.sizes()), upstream.grad, spread), {}};
}

at::Tensor warp(
    const at::Tensor& image, const at::Tensor& poses, Size size, Interpolation interpolation) {
  const at::Tensor wide = poses.to(at::kDouble).contiguous();
  return describe_planes(
      image, batch_and(image, 2, {size[0], size[1]}), computed_as(image.scalar_type()),
      [&](const auto& planes, auto* out) {
        warp_planes(
            planes, {image.size(-2), image.size(-1)}, wide.const_data_ptr<double>(), size,
            interpolation, out);
      });
}

constexpr Backend kBackend = {
    .resample = resample,
    .resample_at = resample_at,
    .analyze = analyze,
    .project = project,
    .way = way,
    .transform = transform,
    .moments = moments,
    .moments_at = moments_at,
    .moments_at_backward = moments_at_backward,
    .copy_stretches = copy_stretches,
    .responses = responses,
    .instruction_set = [] { return std::string(instruction_set().name); },
    .shortcuts = {
        .analyze_to_magnitudes = analyze_to_magnitudes,
        .analyze_at = analyze_at,
        .analyze_at_backward = analyze_at_backward,
        .synthesize = synthesize,
        .spread = spread,
        .bispectrum = bispectrum,
        .power_sums = power_sums,
        .highest_peaks = highest_peaks,
        .magnitude = magnitude,
        .magnitude_backward = magnitude_backward,
        .texture = {pooled_texture, pooled_texture_backward},
        .embedding = {pooled_embedding, pooled_embedding_backward},
        .local_maps = {local_maps},
        .log_polar = {log_polar, log_polar_backward},
        .warp = warp,
        .coefficients_per_part = 1 << 15,
        .patch_pixels_per_part = 1 << 18}};
const BackendRegistration kRegistration(BackendName::cpu, kBackend);

// For tests and benchmarks. Without arguments, it gives the choice back to the library.
void force_way(
    std::optional<std::string_view> name, std::optional<int64_t> merged_rings, bool small_blocks) {
  Forced parts{.merged_rings = merged_rings, .small_blocks = small_blocks};
  if (name) {
    const auto place = size_t(std::ranges::find(kWayNames, *name) - kWayNames.begin());
    TORCH_CHECK_VALUE(
        place < kWayNames.size(), "_force_way: way must be one of ", at::ArrayRef(kWayNames),
        ", got '", *name, "'");
    parts.way = Way(place);
  }
  force(parts);
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def(
      "_force_way(str? way=None, int? merged_rings=None, bool small_blocks=False) -> ()",
      force_way);
}

} // namespace psept::cpu
