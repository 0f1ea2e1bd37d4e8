// What the library says about itself, and its switches.
#include <ATen/core/dispatch/Dispatcher.h>
#include <torch/library.h>

#include "backend/registry.h"
#include "plan/cache.h"

namespace psept {
namespace {

std::tuple<std::string, bool> build_info() {
  return {
      find_backend(BackendName::cpu)->instruction_set(),
      find_backend(BackendName::cuda) != nullptr};
}

// Lets the tests run every back end on whatever devices they have.
void set_backend(std::string_view name) {
  TORCH_CHECK_VALUE(
      name == "native" || name == "aten" || name == "emulated_cuda",
      "_set_backend: name must be 'native', 'aten' or 'emulated_cuda', got '", name, "'");
  const BackendName backend = name == "native" ? BackendName::cpu
      : name == "aten"                         ? BackendName::aten
                                               : BackendName::emulated_cuda;
  TORCH_CHECK(
      find_backend(backend) != nullptr,
      "_set_backend: only a build with PSEPT_EMULATOR=1 has the emulator, as `make build` makes");
  redirect_cpu_tensors(backend);
}

std::vector<std::string> operator_names() {
  constexpr std::string_view kPrefix = "psept::";
  std::vector<std::string> names;
  for (const c10::OperatorName& op : c10::Dispatcher::singleton().getAllOpNames()) {
    if (op.name.starts_with(kPrefix)) {
      names.push_back(op.name.substr(kPrefix.size()));
    }
  }
  return names;
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_build_info() -> (str, bool)", build_info);
  m.def("_set_backend(str name) -> ()", set_backend);
  m.def("_operator_names() -> str[]", operator_names);
  m.def("_plan_cache_bytes() -> int", plan_cache_bytes);
  m.def("_set_plan_cache_limit(int n_bytes) -> int", set_plan_cache_limit);
  m.def("_clear_plan_cache() -> ()", clear_plan_cache);
}

} // namespace psept
