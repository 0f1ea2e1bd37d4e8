// Each back end enters itself here as the library loads, and the operators look it up.
#pragma once

#include "backend/backend.h"

namespace psept {

enum class BackendName : uint8_t { cpu, cuda, aten, emulated_cuda };

/// A static object of this type enters a back end, which must outlive it.
struct BackendRegistration {
  BackendRegistration(BackendName name, const Backend& backend);
};

/// Null if the library was built without it, which can happen to `cuda` and `emulated_cuda`.
const Backend* find_backend(BackendName name);

/// The one in ATen calls alone, which autograd and tracers can follow.
inline const Backend& aten_backend() {
  return *find_backend(BackendName::aten);
}

const Backend& backend_for(const at::Tensor& tensor);

/// Whether `tensor` has data of its own that a kernel may read: nothing traces or transforms it.
bool is_plain(const at::Tensor& tensor);

/// Those of the tensor's back end if it is plain, and otherwise none.
Shortcuts shortcuts_for(const at::Tensor& tensor);

/// For the tests: sends CPU tensors to another back end. `aten` takes CUDA tensors too.
void redirect_cpu_tensors(BackendName name);

} // namespace psept
