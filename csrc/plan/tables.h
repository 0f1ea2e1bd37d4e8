// Tables as constant tensors, on the device of the tensor `like` that they will meet.
#pragma once

#include <ATen/EmptyTensor.h>
#include <ATen/core/Tensor.h>

#include <span>

#include "plan/cache.h"

namespace psept {

/// A tensor on the CPU that is real, whichever mode is tracing or transforming.
template <class T, class Values>
at::Tensor host_tensor(const Values& values) {
  at::Tensor tensor(at::detail::empty_cpu({std::ssize(values)}, c10::CppTypeToScalarType<T>()));
  std::ranges::copy(values, tensor.mutable_data_ptr<T>());
  return tensor;
}

/// While this lives, a surrounding torch.func transform neither sees calls nor wraps their results.
class OutsideTransforms {
  c10::impl::ExcludeDispatchKeyGuard guard_{c10::DispatchKeySet{
      c10::DispatchKey::FuncTorchDynamicLayerFrontMode,
      c10::DispatchKey::FuncTorchDynamicLayerBackMode}};
};

/// The flat values of `build()`, in the real dtype of `like` or in `dtype`. They come from the plan
/// cache, except while a graph is traced: there they become a constant of the graph.
at::Tensor value_table(
    const Key& key,
    const at::Tensor& like,
    c10::function_ref<std::vector<double>()> build,
    std::optional<at::ScalarType> dtype = std::nullopt);

/// As `value_table`, in int64.
at::Tensor index_table(
    const Key& key, const at::Tensor& like, c10::function_ref<std::vector<int64_t>()> build);

/// The bytes of `records`, for `record_tables`.
template <class Record>
at::Tensor host_bytes(const std::vector<Record>& records) {
  return host_tensor<uint8_t>(
      std::span(reinterpret_cast<const uint8_t*>(records.data()), records.size() * sizeof(Record)));
}

/// Tables that are built together, for the kernels of a device. They are never traced.
std::vector<at::Tensor> record_tables(
    const Key& key, at::Device device, c10::function_ref<std::vector<at::Tensor>()> build);

/// Whether a CUDA graph is being captured on a stream. The CUDA back end sets this as it loads,
/// since before torch 2.13 only code that links to CUDA can tell.
using CaptureQuery = bool (*)(c10::Stream);
inline constinit CaptureQuery capture_query = nullptr;

/// As `value_table`, for values that are not worth keeping.
at::Tensor uncached_table(const std::vector<double>& values, const at::Tensor& like);

// The tables of math/basis.h that several back ends use.

at::Tensor directions(const Geometry& geometry, const at::Tensor& like); // (2 Nt), float64
at::Tensor sample_offsets(const Geometry& geometry, const at::Tensor& like); // (2, Nr, Nt)
at::Tensor radial_matrix(const Analysis& analysis, const at::Tensor& like); // (n_max + 1, Nr)
at::Tensor angular_matrix(const Analysis& analysis, const at::Tensor& like); // (Nt, 2 (m_max + 1))
at::Tensor row_order(int64_t n_radial, bool inverse, const at::Tensor& like); // (Nr)
at::Tensor twiddles(int64_t n_radial, bool inverse, const at::Tensor& like); // (Nr, 2, 2)

} // namespace psept
