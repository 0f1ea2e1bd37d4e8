#include "plan/tables.h"

#include <ATen/TensorSubclassLikeUtils.h>
#include <ATen/ops/lift_fresh.h>
#include <c10/core/InferenceMode.h>
#include <c10/core/impl/VirtualGuardImpl.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>
#include <set>

#include "math/basis.h"

namespace psept {
namespace {

at::Tensor on_host(const std::vector<double>& values, at::ScalarType dtype) {
  return c10::toRealValueType(dtype) == at::kDouble ? host_tensor<double>(values)
                                                    : host_tensor<float>(values);
}

// lift_fresh tells a tracer that the tensor was made here, and is not an input that it missed.
at::Tensor as_constant(const at::Tensor& host, const at::Tensor& like) {
  return at::lift_fresh(host).to(like.device());
}

c10::Stream current_stream(at::Device device) {
  return c10::impl::VirtualGuardImpl(device.type()).getStream(device);
}

// The result is empty if neither torch nor the CUDA back end can tell.
template <class Stream>
std::optional<bool> is_capturing(Stream stream) {
  if constexpr (requires { stream.is_capturing(); }) {
    return stream.is_capturing();
  } else {
    return capture_query != nullptr ? std::optional(capture_query(stream)) : std::nullopt;
  }
}

// Eviction must not free a table that queued work, or a captured CUDA graph, will still read.
void protect_from_eviction(const at::Tensor& table) {
  const auto stream = current_stream(table.device());
  if (!is_capturing(stream).value_or(true)) {
    table.record_stream(stream);
    return;
  }
  static std::mutex mutex;
  static auto& captured =
      *new std::set<c10::intrusive_ptr<c10::TensorImpl, c10::UndefinedTensorImpl>>;
  const std::scoped_lock lock(mutex);
  captured.insert(table.getIntrusivePtr());
}

// vmap, grad and jvp run eagerly, and take a real table as they would any captured tensor.
bool is_traced(const at::Tensor& tensor) {
  const c10::DispatchKeySet eager{
      c10::DispatchKey::FuncTorchBatched, c10::DispatchKey::FuncTorchGradWrapper};
  return tensor.key_set().has_any(eager) ? c10::impl::dispatch_mode_enabled()
                                         : at::isTensorSubclassLike(tensor);
}

at::Tensor table(const Key& key, const at::Tensor& like, c10::function_ref<at::Tensor()> build) {
  return is_traced(like)
      ? as_constant(build(), like)
      : record_tables(key, like.device(), [&] { return std::vector{build()}; }).front();
}

struct Tables {
  // A forked child cannot use CUDA, and freeing a table that two streams have read would call it.
  ~Tables() {
    for (at::Tensor& table : list) {
      if (table.is_cuda() && getpid() != owner) {
        table.unsafeReleaseTensorImpl();
      }
    }
  }

  int64_t nbytes() const {
    int64_t bytes = 0;
    for (const at::Tensor& table : list) {
      bytes += int64_t(table.nbytes());
    }
    return bytes;
  }

  std::vector<at::Tensor> list;
  pid_t owner = getpid();
};

} // namespace

std::vector<at::Tensor> record_tables(
    const Key& key, at::Device device, c10::function_ref<std::vector<at::Tensor>()> build) {
  const OutsideTransforms outside; // A table outlives them.
  const auto found = cached(key.with(device.type(), device.index()), [&] {
    TORCH_CHECK(
        !device.is_cuda() || !is_capturing(current_stream(device)).value_or(false),
        "psept_torch cannot upload a table while a CUDA graph is captured. Make the same calls "
        "once before the capture, the backward pass too, and leave the plan cache room for them.");
    // An inference tensor could not be saved for a later backward pass.
    const c10::InferenceMode normal_tensors(false);
    Tables tables{build()};
    for (at::Tensor& table : tables.list) {
      table = table.to(device); // This waits for the copy, so any stream may read the table.
    }
    return tables;
  });
  if (device.is_cuda()) {
    std::ranges::for_each(found->list, protect_from_eviction);
  }
  return found->list;
}

at::Tensor value_table(
    const Key& key,
    const at::Tensor& like,
    c10::function_ref<std::vector<double>()> build,
    std::optional<at::ScalarType> dtype) {
  const at::ScalarType real = dtype.value_or(c10::toRealValueType(like.scalar_type()));
  return table(key.with(real), like, [&] { return on_host(build(), real); });
}

at::Tensor uncached_table(const std::vector<double>& values, const at::Tensor& like) {
  return as_constant(on_host(values, like.scalar_type()), like);
}

at::Tensor index_table(
    const Key& key, const at::Tensor& like, c10::function_ref<std::vector<int64_t>()> build) {
  return table(key, like, [&] { return host_tensor<int64_t>(build()); });
}

at::Tensor directions(const Geometry& geometry, const at::Tensor& like) {
  const int64_t n = geometry.n_angular;
  return value_table(Key("directions", n), like, [&] { return direction_table(n); }, at::kDouble);
}

at::Tensor sample_offsets(const Geometry& geometry, const at::Tensor& like) {
  const Key key("offsets", geometry.n_radial, geometry.n_angular, geometry.rings);
  return value_table(key, like, [&] { return offset_table(geometry); })
      .view({2, geometry.n_radial, geometry.n_angular});
}

at::Tensor radial_matrix(const Analysis& analysis, const at::Tensor& like) {
  const Geometry& g = analysis.geometry;
  const Key key("radial", g.n_radial, g.rings, analysis.orders.n_max, analysis.weighting);
  return value_table(key, like, [&] { return radial_table(analysis); }).view({-1, g.n_radial});
}

at::Tensor angular_matrix(const Analysis& analysis, const at::Tensor& like) {
  const int64_t n = analysis.geometry.n_angular;
  const int64_t m_max = analysis.orders.m_max;
  const auto build = [&] { return angular_table(n, m_max); };
  return value_table(Key("angular", n, m_max), like, build).view({n, -1});
}

at::Tensor row_order(int64_t n_radial, bool inverse, const at::Tensor& like) {
  const auto build = [&] { return even_odd_order(n_radial, inverse); };
  return index_table(Key("row order", n_radial, inverse), like, build);
}

at::Tensor twiddles(int64_t n_radial, bool inverse, const at::Tensor& like) {
  const auto build = [&] { return twiddle_table(n_radial, inverse); };
  return value_table(Key("twiddles", n_radial, inverse), like, build).view({n_radial, 2, 2});
}

} // namespace psept
