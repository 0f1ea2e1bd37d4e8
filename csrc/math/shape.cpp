#include "math/shape.h"

#include <cmath>
#include <numbers>

namespace psept {
namespace {

/// The length that a pixel on the edge adds to the perimeter, which depends on how the edge goes on
/// from it. For square pixels, this is the estimate of Benkrid and Crookes (2000).
double edge_length(const Membership& member, int64_t row, int64_t col, Point spacing) {
  const auto pair = [&](int64_t down, int64_t across) {
    return int{member.is_on_edge(row + down, col + across)} +
        int{member.is_on_edge(row - down, col - across)};
  };
  const int vertical = pair(1, 0);
  const int horizontal = pair(0, 1);
  const int sides = vertical + horizontal;
  const int corners = pair(1, 1) + pair(1, -1);
  const double straight = (vertical * spacing[0] + horizontal * spacing[1]) / std::max(sides, 1);
  const double diagonal = std::sqrt(spacing[0] * spacing[0] + spacing[1] * spacing[1]);
  if ((sides == 2 || sides == 3) && corners <= 2) {
    return straight;
  }
  if ((sides == 0 && corners == 2) || (sides == 1 && corners == 3)) {
    return diagonal;
  }
  return sides == 1 && (corners == 1 || corners == 2) ? (straight + diagonal) / 2 : 0;
}

double perimeter_of(const LabelImage& image, const Object& object, Point spacing) {
  const Membership member(image, object);
  double total = 0;
  for (const Stretch& stretch : object.stretches) {
    for (int64_t col = stretch.col; col < stretch.end(); ++col) {
      if (member.is_on_edge(stretch.row, col)) {
        total += edge_length(member, stretch.row, col, spacing);
      }
    }
  }
  return total;
}

/// Sums over the rows the last column within the convex hull of the middles of the pixels' sides.
/// With `direction` -1, the columns are counted to the left, and so are negative.
int64_t sum_hull_columns(const Object& object, int64_t direction) {
  struct Vertex { // In half pixels, which makes every step exact.
    int64_t y;
    int64_t x;
  };
  std::vector<Vertex> hull;
  const auto add = [&](Vertex next) {
    if (!hull.empty() && hull.back().y == next.y) {
      next.x = std::max(next.x, hull.back().x);
      hull.pop_back();
    }
    while (hull.size() >= 2) {
      const Vertex from = hull[hull.size() - 2];
      const Vertex via = hull.back();
      if ((via.x - from.x) * (next.y - from.y) > (next.x - from.x) * (via.y - from.y)) {
        break;
      }
      hull.pop_back();
    }
    hull.push_back(next);
  };
  const auto& all = object.stretches;
  for (auto first = all.begin(); first != all.end();) {
    const auto end = std::find_if(first, all.end(), [&](auto& s) { return s.row != first->row; });
    const int64_t x = 2 * int64_t{direction > 0 ? (end - 1)->end() - 1 : -first->col};
    const int64_t y = 2 * int64_t{first->row};
    add({y - 1, x});
    add({y, x + 1});
    add({y + 1, x});
    first = end;
  }
  int64_t sum = 0;
  auto to = hull.begin() + 1;
  for (int64_t y = 0; y < 2 * object.disk.height; y += 2) {
    to = std::find_if(to, hull.end(), [&](Vertex vertex) { return vertex.y >= y; });
    const Vertex from = *(to - 1);
    const int64_t span = to->y - from.y;
    sum += floor_to<int64_t>(
        double(from.x * span + (to->x - from.x) * (y - from.y)) / double(2 * span));
  }
  return sum;
}

} // namespace

std::array<double, kShapeNames.size()> measure_shape(
    const LabelImage& image, const Object& object, Point spacing) {
  const auto [height, width] = spacing;
  const Placement& box = object.disk;
  const auto pixels = double(object.area());
  const auto in_hull =
      double(sum_hull_columns(object, 1) + sum_hull_columns(object, -1) + box.height);
  const double area = pixels * height * width;
  const double perimeter = perimeter_of(image, object, spacing);
  // The variances along the axes of the ellipse are the eigenvalues, mean ± half_gap.
  const Covariance covariance(object);
  const double rows = covariance.rows * height * height;
  const double cols = covariance.cols * width * width;
  const double mean = (rows + cols) / 2;
  const double half_gap = std::hypot((rows - cols) / 2, covariance.mixed * height * width);
  return {
      perimeter,
      4 * std::sqrt(mean + half_gap),
      4 * std::sqrt(std::max(mean - half_gap, 0.0)),
      std::sqrt(4 * area / std::numbers::pi),
      in_hull * height * width,
      mean > 0 ? std::sqrt(std::min(2 * half_gap / (mean + half_gap), 1.0)) : 0,
      pixels / in_hull,
      pixels / double(box.pixels()),
      perimeter > 0 ? 4 * std::numbers::pi * area / (perimeter * perimeter) : NAN,
      double(object.topology().euler_number),
      double(object.top),
      double(object.left),
      double(object.top + box.height),
      double(object.left + box.width)};
}

} // namespace psept
