// The kernels Rad(rho) exp(-i m theta) of math/moments.h, by multiplications alone.
//
// Note [Kernels of any number]
// A `Number` is a scalar, a vector of pixels or a tensor, or a `Sloped` one of these, which carries
// its derivatives along. So this one recurrence fills the tables, runs in the CPU's lanes and a
// GPU's threads, and is what autograd and exporters see. `Root::inverse_root` gives 1 / sqrt(x),
// and 0 at 0.
//
// The file is named for Note [One source, three targets]: its functions take their includer's
// target.
#pragma once

#include "math/moments.h"

namespace psept {
namespace {

/// std::complex takes floating-point numbers only.
template <class Number>
struct Pair {
  [[gnu::always_inline]] PSEPT_HOST_DEVICE Pair operator*(const Pair& z) const {
    return {re * z.re - im * z.im, re * z.im + im * z.re};
  }

  [[gnu::always_inline]] PSEPT_HOST_DEVICE Pair operator*(const Number& x) const {
    return {re * x, im * x};
  }

  Number re;
  Number im;
};

/// A value with its derivatives by x and by y.
template <class Number>
struct Sloped {
  [[gnu::always_inline]] PSEPT_HOST_DEVICE Sloped operator+(const Sloped& other) const {
    return {value + other.value, by_x + other.by_x, by_y + other.by_y};
  }

  [[gnu::always_inline]] PSEPT_HOST_DEVICE Sloped operator-(const Sloped& other) const {
    return {value - other.value, by_x - other.by_x, by_y - other.by_y};
  }

  [[gnu::always_inline]] PSEPT_HOST_DEVICE Sloped operator*(const Sloped& other) const {
    return {
        value * other.value, by_x * other.value + value * other.by_x,
        by_y * other.value + value * other.by_y};
  }

  template <class Constant>
  [[gnu::always_inline]] PSEPT_HOST_DEVICE Sloped operator+(const Constant& c) const {
    return {value + c, by_x, by_y};
  }

  template <class Constant>
  [[gnu::always_inline]] PSEPT_HOST_DEVICE Sloped operator*(const Constant& c) const {
    return {value * c, by_x * c, by_y * c};
  }

  Number value;
  Number by_x;
  Number by_y;
};

struct RootOfNumbers {
  template <class T>
  PSEPT_HOST_DEVICE static T inverse_root(T x) {
    return x > 0 ? 1 / std::sqrt(x) : 0;
  }
};

template <class Root, class T, class Number>
PSEPT_HOST_DEVICE Number inverse_root(const Number& x) {
  return Root::inverse_root(x);
}

template <class Root, class T, class Number>
PSEPT_HOST_DEVICE Sloped<Number> inverse_root(const Sloped<Number>& x) {
  const Number r = Root::inverse_root(x.value);
  const Number factor = r * r * T(-0.5); // With the third r, it could overflow.
  return {r, x.by_x * r * factor, x.by_y * r * factor};
}

/// exp(i pi s) for s from 0 to 1, as the square of a Taylor series.
template <class T, class Number>
PSEPT_HOST_DEVICE Pair<Number> half_turn(const Number& s, const Number& one) {
  const Number angle = s * T(std::numbers::pi / 2);
  const Number square = angle * angle;
  Pair<Number> root = {one, one};
  for (int k = sizeof(T) == 4 ? 12 : 20; k > 0; k -= 2) {
    root.re = root.re * square * T(-1.0 / (k * (k - 1))) + T(1);
    root.im = root.im * square * T(-1.0 / (k * (k + 1))) + T(1);
  }
  root.im = root.im * angle;
  return root * root;
}

/// Where the walk leaves a series: at once, if it has none of the steps that are wanted.
template <class T>
PSEPT_HOST_DEVICE const MomentStep<T>* end_of(const MomentSteps<T>& plan, MomentSeries series) {
  return plan.steps +
      (series.end <= plan.first    ? series.begin
           : series.end < plan.end ? series.end
                                   : plan.end);
}

/// Calls visit(step, kernel) for the plan's steps, and for those that lead up to its first. The
/// place is x radii to the right of the centre and y below, so x + i y is rho exp(-i theta).
template <class Root, class T, class Number, class Visit>
[[gnu::always_inline]] PSEPT_HOST_DEVICE inline void for_each_kernel(
    const MomentSteps<T> plan, const Number& x, const Number& y, Visit&& visit) {
  const Number square = x * x + y * y;
  const Number zero = square * T(0);
  const Number one = zero + T(1);
  Pair<Number> harmonic = {one, zero};

  if (plan.radial == Radial::jacobi_of_square || plan.radial == Radial::jacobi_of_radius) {
    const bool of_square = plan.radial == Radial::jacobi_of_square;
    const Number t = (of_square ? square : square * inverse_root<Root, T>(square)) * T(2) + T(-1);
    for (const MomentSeries* series = plan.series; series->begin < plan.end; ++series) {
      Number before = zero;
      Number value = one;
      for (auto *step = plan.steps + series->begin, *end = end_of(plan, *series); step < end;
           ++step) {
        visit(*step, harmonic * value);
        const Number next = (t * step->slope + step->offset) * value - before * step->previous;
        before = value;
        value = next;
      }
      harmonic = harmonic * Pair<Number>{x, y};
    }
    return;
  }

  // At the centre this is zero, which leaves only m = 0.
  const Pair<Number> direction = Pair<Number>{x, y} * inverse_root<Root, T>(square);
  const bool is_complex = plan.radial == Radial::exponential;
  const Pair<Number> half = half_turn<T>(square, one);
  const Pair<Number> back = is_complex ? half * half : Pair<Number>{half.re, zero - half.im};
  const Pair<Number> onward = {back.re, zero - back.im};
  for (const MomentSeries* series = plan.series; series->begin < plan.end; ++series) {
    Pair<Number> wave = is_complex ? harmonic : Pair<Number>{one, zero};
    for (int64_t n = 0; n != series->first_n; n += series->first_n < 0 ? -1 : 1) {
      wave = wave * (series->first_n < 0 ? back : onward);
    }
    for (auto *step = plan.steps + series->begin, *end = end_of(plan, *series); step < end;
         ++step) {
      if (is_complex) {
        visit(*step, wave);
      } else {
        visit(*step, harmonic * (plan.radial == Radial::cosine ? wave.re : wave.im));
      }
      wave = wave * onward;
    }
    harmonic = harmonic * direction;
  }
}

template <class Number, class Weight>
struct WeightedKernels {
  template <class Step>
  [[gnu::always_inline]] PSEPT_HOST_DEVICE void operator()(
      const Step& step, const Pair<Number>& kernel) {
    const int64_t place = step.place;
    sum = sum + (kernel.re * weights[2 * place] + kernel.im * weights[2 * place + 1]);
  }

  const Weight* weights;
  Number sum;
};

/// The adjoint at one place: the parts of all kernels, times `weights` (moments, 2).
template <class Root, class T, class Number, class Weight>
PSEPT_HOST_DEVICE Number
sum_kernels(const MomentSteps<T> plan, const Number& x, const Number& y, const Weight* weights) {
  WeightedKernels<Number, Weight> kernels{weights, x * T(0)};
  for_each_kernel<Root>(plan, x, y, kernels);
  return kernels.sum;
}

/// `sum_kernels`, and its derivatives by the disk's row, column and radius, times minus the radius.
template <class Root, class T, class Number, class Weight>
PSEPT_HOST_DEVICE void sum_kernels_with_slopes(
    const MomentSteps<T> plan,
    const Number& x,
    const Number& y,
    const Weight* weights,
    Number& sum,
    Number (&slopes)[3]) {
  const Number zero = x * T(0);
  const Number one = zero + T(1);
  const Sloped<Number> sloped =
      sum_kernels<Root>(plan, Sloped<Number>{x, one, zero}, Sloped<Number>{y, zero, one}, weights);
  sum = sloped.value;
  slopes[0] = sloped.by_y;
  slopes[1] = sloped.by_x;
  slopes[2] = x * sloped.by_x + y * sloped.by_y;
}

} // namespace
} // namespace psept
