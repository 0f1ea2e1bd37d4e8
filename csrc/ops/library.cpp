// What the library says about itself.
#include <ATen/core/dispatch/Dispatcher.h>
#include <torch/library.h>

#include "cpu/dispatch.h"
#include "ops/backend.h"
#include "plan/cache.h"

namespace psept {
namespace {

std::tuple<std::string, bool> build_info() {
  return {std::string(cpu::instruction_set().name), cuda_backend != nullptr};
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
  m.def("_operator_names() -> str[]", operator_names);
  m.def("_plan_cache_bytes() -> int", plan_cache_bytes);
  m.def("_set_plan_cache_limit(int n_bytes) -> int", set_plan_cache_limit);
}

} // namespace psept
