// Runs one call of the CPU's algorithms without torch, so that it can run on an emulated processor.
//
//     driver float32|float64 <algorithm> <options...> < input > output
//
// Input and output are raw numbers. tests/integration/test_targets.py writes the options.
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <string>

#include "cpu/analyze/batch.h"
#include "cpu/disks/batch.h"
#include "cpu/fft/batch.h"
#include "cpu/fit/batch.h"
#include "cpu/kinds/batch.h"
#include "cpu/moments/batch.h"
#include "cpu/resample/batch.h"
#include "cpu/rings/batch.h"
#include "cpu/synthesize/batch.h"
#include "cpu/texture/batch.h"
#include "cpu/warp/batch.h"
#include "math/basis.h"
#include "plan/threads.h"

// These stand in for cpu/machine.cpp and plan/threads.cpp.

void psept::parallel_for(int64_t count, int64_t, c10::function_ref<void(int64_t, int64_t)> body) {
  body(0, count);
}

int64_t psept::thread_count() {
  return 1;
}

const psept::cpu::InstructionSet& psept::cpu::instruction_set() {
  return PSEPT_INSTRUCTION_SET;
}

void* psept::cpu::allocate(size_t bytes) {
  // All ones make NaNs, which show if a kernel reads scratch memory that it has not written.
  return bytes == 0 ? nullptr
                    : std::memset(std::aligned_alloc(64, bytes / 64 * 64 + 64), 0xFF, bytes);
}

void psept::cpu::release(void* memory) {
  std::free(memory);
}

namespace {

using namespace psept;
using namespace psept::cpu;

struct Options {
  std::string word() {
    return *next++;
  }

  double real() {
    return std::stod(word());
  }

  int64_t integer() {
    return std::stoll(word());
  }

  template <class Enum>
  Enum choice() {
    return Enum(integer());
  }

  Geometry geometry() {
    return {
        {integer(), integer(), real(), real(), real()},
        integer(),
        integer(),
        choice<Interpolation>(),
        choice<Rings>()};
  }

  Orders orders() {
    return {integer(), integer(), choice<bool>()};
  }

  Analysis analysis() {
    return {geometry(), orders(), choice<Weighting>()};
  }

  std::vector<double> disks(int64_t planes) {
    std::vector<double> values(3 * planes);
    std::ranges::generate(values, [&] { return real(); });
    return values;
  }

  char** next;
};

template <class T>
Planes<T> contiguous(const T* in, int64_t planes, Size size) {
  return {
      in, std::array{planes, size[0], size[1]},
      std::array<int64_t, 3>{size[0] * size[1], size[1], 1}};
}

template <class T>
void run_analyze(Options& options, int64_t planes, const T* in, T* out) {
  const std::string result = options.word();
  const Analysis analysis = options.analysis();
  if (*options.next != nullptr) {
    force({options.choice<Way>(), options.integer(), options.choice<bool>()});
  }
  const Choice choice = choose_for<T>(analysis);
  const Geometry& g = analysis.geometry;
  if (choice.way == Way::fft) {
    std::abort(); // That way needs ATen.
  }
  if (result == "adjoint") {
    analyze_planes_adjoint(analysis, choice, planes, in, out);
    return;
  }
  const auto images = contiguous(in, planes, {g.height, g.width});
  analyze_planes(
      analysis, choice, images, result == "magnitudes" ? Output::magnitudes : Output::coefficients,
      out);
}

template <class T>
void run_rings(Options& options, int64_t planes, const T* in, T* out) {
  const auto direction = options.choice<Direction>();
  const Geometry geometry = options.geometry();
  const auto disks = options.disks(planes);
  const auto directions = direction_table(geometry.n_angular);
  const Size size = {geometry.height, geometry.width};
  const GridsOnDisks grids{{Resampling::to_polar, geometry, directions.data()}, {size, disks}, {}};
  if (direction == Direction::forward) {
    sample_disks(grids, contiguous(in, planes, size), out);
  } else {
    spread_disks<T>(grids, in, {out, nullptr, {}});
  }
}

/// From images and an upstream gradient to the values, and the gradients of images and disks.
template <class T, class Forward, class Backward>
void run_on_disks(
    const DiskList& disks,
    int64_t values,
    const T* in,
    T* out,
    Forward forward,
    Backward backward,
    int64_t channels = 1) {
  const Planes<T> images = contiguous(in, disks.count(), disks.size);
  const int64_t pixels = disks.count() * channels * disks.pixels();
  forward(images, disks, out);
  T* const to_images = out + disks.count() * values;
  std::vector<double> to_disks(disks.values.size());
  backward(in + pixels, &images, disks, Gradients<T>{to_images, to_disks.data(), {}});
  std::ranges::copy(to_disks, to_images + pixels);
}

template <class T>
void run_disks(Options& options, int64_t planes, const T* in, T* out) {
  const Analysis analysis = options.analysis();
  const auto disks = options.disks(planes);
  run_on_disks(
      {{analysis.geometry.height, analysis.geometry.width}, disks}, 2 * analysis.orders.count(), in,
      out, std::bind_front(analyze_on_disks<T>, analysis),
      std::bind_front(analyze_on_disks_backward<T>, analysis));
}

template <class T>
void run_moments(Options& options, int64_t planes, const T* in, T* out) {
  const Size size = {options.integer(), options.integer()};
  const auto basis = options.choice<Basis>();
  const int64_t order = options.integer();
  const auto disks = options.disks(planes);
  run_on_disks(
      {size, disks}, 2 * std::ssize(list_moments(basis, order)), in, out,
      std::bind_front(moments_on_disks<T>, basis, order),
      std::bind_front(moments_on_disks_backward<T>, basis, order));
}

template <class T>
void run_resample(Options& options, int64_t planes, const T* in, T* out) {
  const auto direction = options.choice<Direction>();
  const auto resampling = options.choice<Resampling>();
  const Geometry geometry = options.geometry();
  const auto directions = direction_table(geometry.n_angular);
  resample_planes({resampling, geometry, directions.data()}, direction, planes, in, out);
}

template <class T>
void run_pooled(Options& options, int64_t planes, const T* in, T* out) {
  const Size size = {options.integer(), options.integer()};
  const Pooled pooled = options.word() == "texture" ? Pooled::texture(options.integer())
                                                    : Pooled::embedding(options.integer());
  const auto disks = options.disks(planes);
  const RegionList<T> regions{
      pooled, contiguous(in, planes * pooled.channels, size), std::nullopt, {size, disks}};
  run_on_disks(
      regions.disks, pooled.features, in, out,
      [&](auto&, auto&, T* features) { pool_regions(regions, features); },
      [&](const T* grad, auto*, auto&, Gradients<T> to) {
        pool_regions_backward(regions, grad, to);
      },
      pooled.channels);
}

template <class T>
void run_warp(Options& options, int64_t planes, const T* in, T* out) {
  const Size size = {options.integer(), options.integer()};
  const std::array pose = {options.real(), options.real(), options.real(), options.real()};
  warp_planes(
      contiguous(in, planes, size), size, pose.data(), size, options.choice<Interpolation>(), out);
}

template <class T>
int run(Options options) {
  const std::string algorithm = options.word();
  std::vector<T> input(options.integer());
  std::vector<T> output(options.integer(), NAN);
  const int64_t count = options.integer(); // Of planes, rows or values.
  if (std::fread(input.data(), sizeof(T), input.size(), stdin) != input.size()) {
    return 1;
  }
  const T* in = input.data();
  T* out = output.data();
  if (algorithm == "analyze") {
    run_analyze(options, count, in, out);
  } else if (algorithm == "disks") {
    run_disks(options, count, in, out);
  } else if (algorithm == "rings") {
    run_rings(options, count, in, out);
  } else if (algorithm == "moments") {
    run_moments(options, count, in, out);
  } else if (algorithm == "resample") {
    run_resample(options, count, in, out);
  } else if (algorithm == "synthesize") {
    const auto direction = options.choice<Direction>();
    synthesize_planes(options.analysis(), direction, count, in, out);
  } else if (algorithm == "fit") {
    const Size size = {options.integer(), options.integer()};
    spread_of_planes(contiguous(in, count, size), size, /*threshold=*/0, out);
  } else if (algorithm == "bispectrum") {
    bispectrum_of_planes(BispectrumPlan(options.orders()), count, in, out);
  } else if (algorithm == "power_sums") {
    const Orders orders = options.orders();
    power_sums_of_planes(orders, options.integer(), count, in, out);
  } else if (algorithm == "pooled") {
    run_pooled(options, count, in, out);
  } else if (algorithm == "local") {
    const Size size = {options.integer(), options.integer()};
    respond_planes(contiguous(in, count, size), {size, options.integer(), Local::maps}, out);
  } else if (algorithm == "warp") {
    run_warp(options, count, in, out);
  } else if (algorithm == "transform") {
    const Size grid = {options.integer(), options.integer()};
    const bool one_sided = options.choice<bool>();
    transform_planes(grid, one_sided, options.choice<Direction>(), count, in, out);
  } else if (algorithm == "product") {
    const auto [depth, width] = Size{options.integer(), options.integer()};
    kernels<T>().multiply(
        {in, depth, 1, in + count * depth, width, out, width, depth}, count, width);
  } else if (algorithm == "magnitude") {
    kernels<T>().magnitude(in, count, out);
    kernels<T>().magnitude_backward(in + 2 * count, in, count, out + count);
  } else if (algorithm == "lanes") {
    *out = T(kernels<T>().lanes);
  }
  return std::fwrite(out, sizeof(T), output.size(), stdout) == output.size() ? 0 : 1;
}

} // namespace

int main(int /*count*/, char** arguments) {
  Options options{arguments + 1};
  return options.word() == "float32" ? run<float>(options) : run<double>(options);
}
