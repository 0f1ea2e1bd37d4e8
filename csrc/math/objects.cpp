#include "math/objects.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

namespace psept {
namespace {

// In integers up to the last step, so that a turned or moved object gets the very same radius.
void measure(Object& object) {
  const auto& stretches = object.stretches;
  object.top = stretches.front().row;
  object.left = std::ranges::min(stretches, {}, &Stretch::col).col;
  int64_t area = 0;
  int64_t row_sum = 0;
  int64_t col_sum = 0;
  int64_t width = 0;
  for (auto& [row, col, length] : object.stretches) {
    row -= object.top;
    col -= object.left;
    area += length;
    row_sum += length * row;
    col_sum += length * col + length * (length - 1) / 2;
    width = std::max(width, col + length);
  }
  __int128 farthest = 0; // Squared, in units of 1 / (2 area) pixels.
  for (const auto& [row, col, length] : stretches) {
    const __int128 down = 2 * std::abs(area * row - row_sum) + area;
    const __int128 across =
        2 * std::max(col_sum - area * col, area * (col + length - 1) - col_sum) + area;
    farthest = std::max(farthest, down * down + across * across);
  }
  const auto count = double(area);
  object.disk = {
      stretches.back().row + 1, width, double(row_sum) / count, double(col_sum) / count,
      std::sqrt(double(farthest)) / (2 * count)};
}

} // namespace

template <class Label>
std::vector<Object> find_objects(const Label* labels, Size size) {
  std::vector<Object> objects;
  std::unordered_map<int64_t, size_t> places;
  for (int64_t row = 0; row < size[0]; ++row) {
    const Label* const begin = labels + row * size[1];
    const Label* const end = begin + size[1];
    for (const Label* at = begin; at != end;) {
      const Label label = *at;
      const Label* const next = std::find_if(at, end, [&](Label other) { return other != label; });
      if (label != 0) {
        const auto [place, is_new] = places.try_emplace(label, objects.size());
        if (is_new) {
          objects.emplace_back().label = label;
        }
        objects[place->second].stretches.push_back({row, at - begin, next - at});
      }
      at = next;
    }
  }
  std::ranges::sort(objects, {}, &Object::label);
  std::ranges::for_each(objects, measure);
  return objects;
}

template std::vector<Object> find_objects(const int32_t*, Size);
template std::vector<Object> find_objects(const int64_t*, Size);

} // namespace psept
