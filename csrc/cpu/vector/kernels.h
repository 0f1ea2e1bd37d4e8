// The code that is compiled once per instruction set, as the rest of the library sees it.
//
// Note [One source, three targets]
// avx512.cpp, avx2.cpp and baseline.cpp each include body.h. They switch the target with a pragma
// after this header, not with a compiler flag, and all that follows has internal linkage. So no
// inline function that other files share can be emitted with instructions that the CPU may lack.
// For this to hold, every outside header that the kernels need is included here.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <numbers>
#include <span>
#include <string_view>
#include <utility>

#include "plan/bands.h"
#include "plan/taps.h"
#include "plan/tiling.h"
#include "plan/transform.h"

namespace psept::cpu {

constexpr int kMaxGroup = 16;

/// A group of images that go through the kernel together.
template <class T>
struct Group {
  const void* planes[kMaxGroup];
  int64_t count;
  int64_t row_stride; // In elements.
  int64_t col_stride;
  int64_t pixel_bytes;
  const Group* next; // The images that follow, for prefetching. There may be none.
  bool is_direct; // The elements are T, and col_stride is 1.
  /// Converts a rectangle that lies inside a plane.
  void (*read)(const Group&, int64_t plane, Corner, Size, T* out, int64_t out_stride);
};

/// out[row][col] = sum over t < depth of table[row][t] * in[t][col]. Strides count scalars, and
/// neighbouring columns are one vector apart.
template <class T>
struct Product {
  const T* table;
  int64_t row_stride;
  int64_t depth_stride;
  const T* in;
  int64_t in_stride;
  T* out;
  int64_t out_stride;
  int64_t depth;
};

/// One ring of one plane.
struct Ring {
  Placement circle;
  int64_t n_angular;
  const double* directions;
  Interpolation interpolation;
  Slopes slopes;
};

/// Contiguous planes on their way through the full transform. Widths count real numbers.
template <class T>
struct TransformJob {
  const TransformPlan<T>* plan;
  bool inverse;
  int64_t planes;
  const T* in;
  int64_t in_width;
  T* out;
  int64_t out_width;
};

/// Coefficients are (images, pairs, 2). Scratch memory is aligned to 64 bytes.
template <class T>
struct Kernels {
  int64_t (*group_size)(const Tiling<T>&);
  int64_t (*scratch_bytes)(const Tiling<T>&);
  /// Writes one slice's share of the coefficients.
  void (*analyze)(const Tiling<T>&, const Slice&, const Group<T>&, T* coeffs, std::byte* scratch);
  /// Adds one slice's share to contiguous images.
  void (*analyze_adjoint)(
      const Tiling<T>&,
      const Slice&,
      const T* coeffs,
      int64_t count,
      T* images,
      std::byte* scratch);
  int64_t (*band_scratch_bytes)(const Bands<T>&);
  /// A group has up to `lanes` images.
  void (*analyze_bands)(
      const Bands<T>&, const Group<T>&, bool to_magnitudes, T* out, std::byte* scratch);
  void (*analyze_bands_adjoint)(
      const Bands<T>&, const T* coeffs, int64_t count, T* images, std::byte* scratch);
  void (*magnitude)(const T* pairs, int64_t count, T* out);
  void (*magnitude_backward)(const T* grad, const T* pairs, int64_t count, T* out);
  void (*sample_ring)(const Ring&, const T* plane, T* samples);
  /// The adjoint of `sample_ring`, which adds to the plane.
  void (*spread_ring)(const Ring&, T* plane, const T* samples);
  void (*multiply)(Product<T>, int64_t rows, int64_t width);
  int64_t lanes;
  /// From `in` to `out`, for a range of the job's sequences.
  void (*transform_angles)(const TransformJob<T>&, int64_t begin, int64_t end, std::byte* scratch);
  /// In place on `out`, for a range of its strips. A strip has two columns for each lane.
  void (*transform_radii)(const TransformJob<T>&, int64_t begin, int64_t end, std::byte* scratch);
};

struct InstructionSet {
  std::string_view name; // As torch.backends.cpu.get_cpu_capability() gives it.
  Kernels<float> float32;
  Kernels<double> float64;
};

extern const InstructionSet kAvx512;
extern const InstructionSet kAvx2;
extern const InstructionSet kBaseline;

} // namespace psept::cpu
