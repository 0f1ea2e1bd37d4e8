// The code that is compiled once for each instruction set, as the rest of the library sees it.
//
// Note [One source, three targets]
// Such code is in the files named *-inl.h, and avx512.cpp, avx2.cpp and baseline.cpp each include
// them all. They switch the target with a pragma after this header, not with a compiler flag, and
// all that follows has internal linkage. So no inline function that other files share can be
// emitted with instructions that the CPU may lack. For this to hold, a *-inl.h file includes only
// its own kind, this header, or what this header has brought in already.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <limits>
#include <numbers>
#include <numeric>
#include <span>
#include <string_view>
#include <utility>

#include "cpu/analyze/bands/plan.h"
#include "cpu/analyze/tiles/plan.h"
#include "cpu/analyze/twins/plan.h"
#include "cpu/disks/plan.h"
#include "cpu/embedding/covariance.h"
#include "cpu/fft/plan.h"
#include "cpu/kinds/plan.h"
#include "cpu/memory.h"
#include "cpu/moments/points.h"
#include "cpu/resample/plan.h"
#include "cpu/rings/ring.h"
#include "cpu/simd/product.h"
#include "cpu/synthesize/plan.h"
#include "cpu/texture/plan.h"
#include "cpu/warp/plan.h"
#include "math/dual.h"
#include "math/embedding.h"
#include "math/moments.h"
#include "plan/threads.h"

namespace psept::cpu {

/// One way of the fused analysis. Coefficients are (images, coefficients, 2).
template <class Plan, class T>
struct AnalysisKernels {
  /// The most images that a call takes.
  int64_t (*group_size)(const Plan&);
  int64_t (*scratch_bytes)(const Plan&);
  /// Writes one slice's share of the coefficients.
  void (*forward)(const Plan&, int64_t slice, const Group<T>&, T* coeffs, std::byte* scratch);
  /// Adds one slice's share to contiguous images.
  void (*adjoint)(
      const Plan&, int64_t slice, const T* coeffs, int64_t count, T* images, std::byte* scratch);
  /// A way whose plans have one slice may offer to write the magnitudes directly.
  void (*magnitudes)(const Plan&, const Group<T>&, T* magnitudes, std::byte* scratch) = nullptr;
};

/// The texture or the embedding of one image.
template <class T>
struct PoolingKernels {
  /// `features` must hold zeros.
  void (*forward)(const TextureJob<T>&, T* features, Scratch&);
  /// Adds to the image's contiguous planes and to the disk's three numbers. Either may be null.
  void (*backward)(const TextureJob<T>&, const T* grad, T* to_image, double* to_disk, Scratch&);
};

/// Scratch memory is aligned to 64 bytes.
template <class T>
struct Kernels {
  int64_t lanes;
  AnalysisKernels<Bands<T>, T> bands;
  AnalysisKernels<Twins<T>, T> twins;
  AnalysisKernels<Tiles<T>, T> tiles;
  void (*magnitude)(const T* pairs, int64_t count, T* out);
  void (*magnitude_backward)(const T* grad, const T* pairs, int64_t count, T* out);
  void (*sample_ring)(const Ring&, const T* plane, T* samples);
  /// The adjoint of `sample_ring`, which adds to the plane.
  void (*spread_ring)(const Ring&, T* plane, const T* samples);
  void (*multiply)(Product<T>, int64_t rows, int64_t width);
  /// From `in` to `out`, for a range of the job's sequences.
  void (*transform_angles)(const TransformJob<T>&, int64_t begin, int64_t end, std::byte* scratch);
  /// In place on `out`, for a range of its strips. A strip has two columns for each lane.
  void (*transform_radii)(const TransformJob<T>&, int64_t begin, int64_t end, std::byte* scratch);
  PoolingKernels<T> texture;
  PoolingKernels<T> embedding;
  void (*respond)(const LocalJob<T>&, const Group<T>& image, Interval rows, T* out, Scratch&);
  void (*respond_adjoint)(const LocalJob<T>&, const T* channels, T* image, Scratch&);
  void (*warp)(const WarpJob<T>&, Scratch&);
  void (*resample)(const ResampleJob<T>&, Scratch&);
  void (*synthesize)(const SynthesisJob<T>&, Scratch&);
  void (*analyze_on_disk)(const DiskJob<T>&, T* coeffs, Scratch&);
  /// It adds to its results, either of which may be null.
  void (*analyze_on_disk_backward)(
      const DiskJob<T>&, const T* grad, T* to_image, double* to_disk, Scratch&);
  void (*moments)(const MomentPlan<T>&, Points<T>, T* pairs, Scratch&);
  /// Replaces the points' values by their gradients. Unless `slopes` is null, it first writes the
  /// three of `sum_kernels_with_slopes` there, summed against the values.
  void (*moments_backward)(const MomentPlan<T>&, Points<T>, const T* grad, T* slopes);
  /// The three numbers of `Shortcuts::spread`.
  std::array<T, 3> (*spread)(const Group<T>& image, Size, T threshold, Scratch&);
  void (*bispectrum)(const BispectrumPlan&, const T* pairs, int64_t planes, T* out, Scratch&);
  void (*power_sums)(
      const Orders&, int64_t powers, const T* pairs, int64_t planes, T* out, Scratch&);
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
