// The launches for the kinds of feature. `Shortcuts` has the contracts.
#pragma once

#include "cuda/host/tensors.h"
#include "cuda/kernels/kinds.h"

namespace psept::cuda {
namespace {

inline at::Tensor magnitude(const at::Tensor& pairs) {
  const at::Tensor x = dense(pairs);
  at::Tensor result = fresh(x, 1, {});
  with_type(x, [&]<class T>(T) {
    launch_each(result.numel(), Magnitudes<T>{reading<T>(x), writing<T>(result)}, x);
  });
  return result;
}

inline at::Tensor magnitude_backward(const at::Tensor& grad, const at::Tensor& pairs) {
  // The gradient of a sum is one number, which need not be copied out.
  bool is_uniform = grad.numel() > 0;
  for (int64_t dim = 0; dim < grad.dim(); ++dim) {
    is_uniform = is_uniform && (grad.size(dim) == 1 || grad.stride(dim) == 0);
  }
  const at::Tensor weights = dense(is_uniform ? grad.as_strided({}, {}) : grad);
  const at::Tensor x = dense(pairs);
  at::Tensor result = fresh(x, 0, {});
  with_type(x, [&]<class T>(T) {
    launch_each(
        grad.numel(), MagnitudesBackward<T>{reading<T>(weights), reading<T>(x), writing<T>(result)},
        x);
  });
  return result;
}

inline at::Tensor bispectrum(const at::Tensor& pairs, const Orders& orders) {
  const at::Tensor x = dense(pairs);
  const TermTable table = bispectrum_terms(orders, x);
  at::Tensor result = fresh(x, 2, {table.features});
  with_type(x, [&]<class T>(T) {
    const Bispectrum<T> kernel{
        orders.count(), table.features, reading<Term>(table.terms), reading<T>(x),
        writing<T>(result)};
    launch_each(count_planes(x) * kernel.terms.size, kernel, x);
  });
  return result;
}

inline at::Tensor power_sums(const at::Tensor& pairs, const Orders& orders, int64_t powers) {
  const at::Tensor x = dense(pairs);
  at::Tensor result = fresh(x, 2, {orders.n_max + 1, 1 + powers});
  with_type(x, [&]<class T>(T) {
    launch_each(result.numel(), PowerSums<T>{orders, powers, reading<T>(x), writing<T>(result)}, x);
  });
  return result;
}

} // namespace
} // namespace psept::cuda
