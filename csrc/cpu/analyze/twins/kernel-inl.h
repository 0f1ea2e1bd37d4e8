// From pixels to coefficients by twin samples, and back by the adjoint. See Note [Twin samples].
//
//     pixels -> tile -> run and its twins -> tangled harmonics -> tangled coefficients ->
//     coefficients
#pragma once

#include "cpu/analyze/twins/runs-inl.h"

namespace psept::cpu {
namespace {

/// Turns the sums with sin(4k theta) and cos(4k theta) into the harmonics 4k - 1 and 4k + 1. It
/// works in place on coefficients, whose rows n are `row` scalars apart. The map is its own
/// adjoint.
template <class L, int Cols, class T>
void untangle(const Orders& orders, T* coeffs, int64_t row) {
  using Vector = typename L::Vector;
  constexpr int64_t kQuadStride = Cols * L::kSize;
  constexpr T kSigns[] = {1, 1, -1, -1, 0, 0, 1, -1};
  const Vector same = L::repeat_quad(kSigns);
  const Vector across = L::repeat_quad(kSigns + 4);
  for (int64_t n = 0; n <= orders.n_max; ++n, coeffs += row) {
    for (int64_t m = 4; m <= orders.row_length(n); m += 4) {
      T* at = coeffs + m / 2 * kQuadStride;
      PSEPT_UNROLL
      for (int c = 0; c < Cols; ++c, at += L::kSize) {
        const Vector sines = L::load(at - kQuadStride);
        const Vector cosines = L::load(at);
        L::store(at - kQuadStride, same * sines + across * cosines);
        L::store(at, cosines + across * sines);
      }
    }
  }
}

template <class Layout>
class TwinPass {
  using L = typename Layout::Lanes;
  using T = typename L::Scalar;

 public:
  TwinPass(const Twins<T>& plan, int64_t count, std::byte* scratch)
      : plan_(plan), work_(plan, count, scratch) {}

  void forward(const Group<T>& group, T* out) const {
    const Block& block = plan_.block;
    work_.clear_rings(0, plan_.merged_rings);
    Layout::fill(read_windows(plan_.geometry, block, group, work_.stage), block, work_.tile);
    // A list of the next images' cache lines would push this large tile out of the cache, so the
    // list stays empty and the twins' loop prefetches the images as one stretch.
    merged_walk().sample(plan_.merged.pixels, end_list(work_.lines.data(), 0));
    twin_walk().sample(whole_images(plan_.geometry, block, *group.next));
    work_.sum_all_rings([&](int64_t m) {
      // The quad at m = 4k is needed to untangle 4k - 1, which a pyramid keeps for one more n.
      return plan_.orders.column_length(m > 0 && m % 4 == 0 ? m - 1 : m);
    });
    untangle<L, Layout::kCols>(plan_.orders, work_.coeffs, work_.row);
    work_.write_coefficients(out);
  }

  void adjoint(const T* coeffs, T* images) const {
    const Block& block = plan_.block;
    work_.read_coefficients(coeffs);
    untangle<L, Layout::kCols>(plan_.orders, work_.coeffs, work_.row);
    work_.spread_over_rings(0);
    work_.clear_tile(block);
    merged_walk().spread(plan_.merged.pixels);
    twin_walk().spread();
    add_to_windows(
        plan_.geometry, block, work_.stage, images, work_.images,
        [&](const Windows<T>& to) { Layout::drain(work_.tile, block, to); });
  }

 private:
  RunWalk<typename Layout::Merged> merged_walk() const {
    return {work_, plan_.block, plan_.merged.angular};
  }

  TwinWalk<Layout> twin_walk() const {
    return {plan_, {work_, plan_.block, plan_.angular}};
  }

  const Twins<T>& plan_;
  TileWorkspace<L, Layout::kCols> work_;
};

template <class T>
int64_t twin_group_size(const Twins<T>& /*plan*/) {
  return 2 * Widest<T>::kQuads;
}

template <class T>
int64_t twin_scratch_bytes(const Twins<T>& plan) {
  return TileScratchMap(plan, twin_group_size(plan)).total * int64_t{sizeof(T)};
}

template <class T>
void analyze_twins(
    const Twins<T>& plan, int64_t /*slice*/, const Group<T>& group, T* coeffs, std::byte* scratch) {
  with_folded_pixels<T>(plan.geometry.interpolation, group.count, [&]<class Layout>(Layout) {
    TwinPass<Layout>(plan, group.count, scratch).forward(group, coeffs);
  });
}

template <class T>
void analyze_twins_adjoint(
    const Twins<T>& plan,
    int64_t /*slice*/,
    const T* coeffs,
    int64_t count,
    T* images,
    std::byte* scratch) {
  with_folded_pixels<T>(plan.geometry.interpolation, count, [&]<class Layout>(Layout) {
    TwinPass<Layout>(plan, count, scratch).adjoint(coeffs, images);
  });
}

} // namespace
} // namespace psept::cpu
