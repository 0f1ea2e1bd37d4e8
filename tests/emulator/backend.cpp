// The CUDA back end on CPU tensors, for the tests. See Note [Kernels that run without a GPU].
#include "cuda/backend.h"

#include <ATen/record_function.h>
#include <c10/util/Type.h>
#include <torch/library.h>

#include <atomic>

#include "emulator.h"

namespace psept::cuda {
namespace {

std::atomic<Order> emulated_order = Order::ascending;

template <class Kernel>
void run(const Kernel& kernel, at::Device /*device*/) {
  RECORD_USER_SCOPE(c10::str("psept launch ", c10::demangle_type<Kernel>())); // For counting them.
  emulate(kernel, emulated_order);
}

void prepare_result(const at::Tensor& result) {
  poison(result.mutable_data_ptr(), result.nbytes());
}

const BackendRegistration kRegistration(BackendName::emulated_cuda, kBackend);

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_reverse_emulated_threads(bool reversed) -> ()", [](bool reversed) {
    emulated_order = reversed ? Order::descending : Order::ascending;
  });
}

} // namespace psept::cuda
