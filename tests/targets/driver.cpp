// Runs one call of the CPU's algorithms without torch, so that it can run on an emulated processor.
//
//     driver float32|float64 <algorithm> <options...> < input > output
//
// Input and output are raw numbers. tests/integration/test_targets.py writes the options.
#include <cstdio>
#include <cstdlib>
#include <string>

#include "cpu/analyze/batch.h"
#include "cpu/disks/batch.h"
#include "cpu/fft/batch.h"
#include "cpu/texture/batch.h"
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
  const Analysis analysis{
      options.geometry(),
      {options.integer(), options.integer(), options.choice<bool>()},
      options.choice<Weighting>()};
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
void run_disks(Options& options, int64_t planes, const T* in, T* out) {
  const auto direction = options.choice<Direction>();
  const Geometry geometry = options.geometry();
  std::vector<double> disks(3 * planes);
  std::ranges::generate(disks, [&] { return options.real(); });
  const auto directions = direction_table(geometry.n_angular);
  resample_on_disks(
      {Resampling::to_polar, geometry, directions.data()}, disks.data(), {}, direction, planes, in,
      out);
}

template <class T>
void run_texture(Options& options, int64_t planes, const T* in, T* out) {
  const Size size = {options.integer(), options.integer()};
  const std::array disk = {options.real(), options.real(), options.real()};
  texture_of_planes<T>(contiguous(in, planes, size), nullptr, size, disk, options.integer(), out);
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
  } else if (algorithm == "texture") {
    run_texture(options, count, in, out);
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
