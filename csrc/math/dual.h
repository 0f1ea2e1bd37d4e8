// A value and its derivative along one direction. With these, the templates that give a formula
// also give its derivative. `V` is a number, a vector or a matrix.
#pragma once

#include <cmath>
#include <type_traits>

namespace psept {

template <class S>
concept Constant = std::is_arithmetic_v<S>;

template <class V>
struct Dual {
  [[gnu::always_inline]] Dual operator-() const {
    return {-value, -slope};
  }

  [[gnu::always_inline]] Dual operator+(const Dual& other) const {
    return {value + other.value, slope + other.slope};
  }

  [[gnu::always_inline]] Dual operator-(const Dual& other) const {
    return {value - other.value, slope - other.slope};
  }

  [[gnu::always_inline]] Dual operator*(const Dual& other) const {
    return {value * other.value, slope * other.value + value * other.slope};
  }

  Dual operator/(const Dual& other) const {
    const V quotient = value / other.value;
    return {quotient, (slope - quotient * other.slope) / other.value};
  }

  [[gnu::always_inline]] Dual operator+(Constant auto constant) const {
    return {value + constant, slope};
  }

  [[gnu::always_inline]] Dual operator-(Constant auto constant) const {
    return {value - constant, slope};
  }

  [[gnu::always_inline]] Dual operator*(Constant auto constant) const {
    return {value * constant, slope * constant};
  }

  Dual operator/(Constant auto constant) const {
    return *this * (1.0 / constant);
  }

  friend Dual log(const Dual& x) {
    return {std::log(x.value), x.slope / x.value};
  }

  friend Dual sqrt(const Dual& x) {
    const V root = std::sqrt(x.value);
    return {root, x.slope / (2 * root)};
  }

  V value;
  V slope;
};

} // namespace psept
