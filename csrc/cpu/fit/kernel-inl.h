// The centroid and spread of a plane. One pass sums its rows and its columns. The rest takes two
// passes over those profiles, so that no large squares cancel.
#pragma once

#include "cpu/simd/lanes-inl.h"

namespace psept::cpu {
namespace {

template <class T>
class Profiles {
  using L = Widest<T>;
  using Vector = typename L::Vector;
  using Bits [[gnu::vector_size(sizeof(Vector))]] =
      std::conditional_t<sizeof(T) == 4, int32_t, int64_t>;

 public:
  Profiles(const Group<T>& image, Size size, T threshold, Scratch& scratch)
      : image_(image),
        threshold_(threshold),
        height_(size[0]),
        width_(size[1]),
        strips_(ceil_div(width_, L::kSize)),
        bands_(ceil_div<int64_t>(height_, 4)),
        stride_(strips_ * L::kSize),
        by_col_(scratch.reserve<T>(6 * stride_ + bands_ * L::kSize)),
        zeros_(by_col_ + stride_),
        copies_(zeros_ + stride_),
        by_row_(copies_ + 4 * stride_) {}

  std::array<T, 3> measure() {
    const T middle_row = T(height_ - 1) / 2;
    const T middle_col = T(width_ - 1) / 2;
    // Within this range, the total times a squared distance neither overflows nor loses digits.
    constexpr T kLimit = sizeof(T) == 4 ? 0x1p90 : 0x1p900;
    constexpr T kStep = sizeof(T) == 4 ? 0x1p80 : 0x1p200;
    T total = sum(1);
    if (total == 0) {
      return {middle_row, middle_col, -1};
    }
    if (total > kLimit || total < 1 / kLimit) {
      total = sum(total > kLimit ? 1 / kStep : kStep);
    }
    // Counting from the middle keeps the sums small.
    const T row = middle_row + L::sum(row_moment<1>(middle_row)) / total;
    const T col = middle_col + L::sum(col_moment<1>(middle_col)) / total;
    return {row, col, L::sum(row_moment<2>(row) + col_moment<2>(col)) / total};
  }

 private:
  template <size_t... I>
  PSEPT_INLINE static Vector count_to(size_t period, std::index_sequence<I...> /*lanes*/) {
    return Vector{T(I % period)...};
  }

  /// |x| where that is from the threshold to below `limit`, and zero elsewhere.
  PSEPT_INLINE Vector weights(const T* from, Vector limit) const {
    const auto size = Vector(Bits(L::load(from)) & ~Bits(L::repeat(T(-0.0))));
    const Vector finite = size < limit ? size : Vector{};
    return finite < threshold_ ? Vector{} : finite;
  }

  /// Rows that are too narrow for a vector, or that need converting, are copied first.
  bool reads_in_place() const {
    return image_.is_direct && width_ >= L::kSize;
  }

  /// In place, the last strip overlaps the one before it.
  int64_t start_of(int64_t strip) const {
    return reads_in_place() ? std::min(strip * L::kSize, width_ - L::kSize) : strip * L::kSize;
  }

  /// Fills the profiles with the weights times `scale`, and returns their total.
  T sum(T scale) {
    std::memset(by_col_, 0, (reads_in_place() ? 2 : 6) * stride_ * sizeof(T));
    const int64_t last = strips_ - 1;
    const int64_t last_start = start_of(last);
    const Vector infinity = L::repeat(T(INFINITY));
    const Vector lanes = count_to(L::kSize, typename L::Indices{});
    const Vector last_limit = lanes < T(last * L::kSize - last_start) ? Vector{} : infinity;
    T* const by_col = by_col_;
    Vector total = {};
    for (int64_t band = 0; band < bands_; ++band) {
      const T* rows[4];
      find_rows(4 * band, rows);
      Vector sums[4] = {};
      for (int64_t strip = 0; strip < last; ++strip) {
        add_strip(rows, strip * L::kSize, infinity, scale, sums, by_col + strip * L::kSize);
      }
      add_strip(rows, last_start, last_limit, scale, sums, by_col + last * L::kSize);
      // Each quad now gets a part of the four rows' sums.
      L::transpose(sums);
      const Vector parts = (sums[0] + sums[1]) + (sums[2] + sums[3]);
      L::store(by_row_ + band * L::kSize, parts);
      total += parts;
    }
    return L::sum(total);
  }

  PSEPT_INLINE void find_rows(int64_t top, const T* (&rows)[4]) const {
    const T* first = copies_;
    int64_t stride = stride_;
    if (reads_in_place()) {
      stride = image_.row_stride;
      first = static_cast<const T*>(image_.planes[0]) + top * stride;
    } else {
      image_.read(
          image_, 0, {top, 0}, {std::min<int64_t>(4, height_ - top), width_}, copies_, stride_);
    }
    PSEPT_UNROLL
    for (int i = 0; i < 4; ++i) {
      rows[i] = top + i < height_ ? first + i * stride : zeros_;
    }
  }

  PSEPT_INLINE void add_strip(
      const T* const (&rows)[4], int64_t col, Vector limit, T scale, Vector (&sums)[4], T* by_col)
      const {
    Vector v[4];
    PSEPT_UNROLL
    for (int i = 0; i < 4; ++i) {
      v[i] = weights(rows[i] + col, limit) * scale;
      sums[i] += v[i];
    }
    L::store(by_col, L::load(by_col) + ((v[0] + v[1]) + (v[2] + v[3])));
  }

  template <int Power>
  PSEPT_INLINE static Vector term(const T* weights, Vector offsets) {
    return L::load(weights) * (Power == 1 ? offsets : offsets * offsets);
  }

  template <int Power>
  PSEPT_INLINE Vector row_moment(T origin) const {
    Vector rows = count_to(4, typename L::Indices{});
    Vector sum = {};
    for (int64_t band = 0; band < bands_; ++band, rows += 4) {
      sum += term<Power>(by_row_ + band * L::kSize, rows - origin);
    }
    return sum;
  }

  template <int Power>
  PSEPT_INLINE Vector col_moment(T origin) const {
    const Vector lanes = count_to(L::kSize, typename L::Indices{});
    Vector sum = {};
    for (int64_t strip = 0; strip < strips_; ++strip) {
      sum += term<Power>(by_col_ + strip * L::kSize, lanes + T(start_of(strip)) - origin);
    }
    return sum;
  }

  const Group<T>& image_;
  T threshold_;
  int64_t height_;
  int64_t width_;
  int64_t strips_; // Of a vector's width.
  int64_t bands_; // Of four rows.
  int64_t stride_;
  T* by_col_;
  T* zeros_;
  T* copies_;
  T* by_row_;
};

template <class T>
std::array<T, 3> spread_of_plane(const Group<T>& image, Size size, T threshold, Scratch& scratch) {
  return Profiles<T>(image, size, threshold, scratch).measure();
}

} // namespace
} // namespace psept::cpu
