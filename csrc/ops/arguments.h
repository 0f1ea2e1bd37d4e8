// Operator arguments in boxed form, which lets one autograd rule and one vmap rule serve all.
#pragma once

#include <ATen/core/dispatch/Dispatcher.h>

#include "ops/checks.h"
#include "ops/names.h"

// Parts of schemas that several operators share.
#define PSEPT_DISK_SCHEMA "float[]? center=None, float? radius=None"
#define PSEPT_SAMPLING_SCHEMA PSEPT_DISK_SCHEMA ", str interpolation='bilinear', str rings='paper'"
#define PSEPT_GRID_SCHEMA "SymInt? n_radial=None, SymInt? n_angular=None, " PSEPT_SAMPLING_SCHEMA

namespace psept {

using OptionalSize = std::optional<c10::SymInt>;
using OptionalPoint = std::optional<at::ArrayRef<double>>;

/// The (rows, columns) of a tensor's planes.
inline c10::SymIntArrayRef plane_size(const at::Tensor& tensor) {
  return tensor.sym_sizes().slice(tensor.dim() - 2);
}

inline c10::OperatorHandle find_operator(const std::string& name) {
  return c10::Dispatcher::singleton().findSchemaOrThrow(("psept::" + name).c_str(), "");
}

/// None for an undefined tensor.
inline std::optional<at::Tensor> or_none(const at::Tensor& tensor) {
  return tensor.defined() ? std::optional(tensor) : std::nullopt;
}

template <class... Values>
torch::jit::Stack boxed_values(Values&&... values) {
  torch::jit::Stack stack;
  stack.reserve(sizeof...(values));
  (stack.emplace_back(std::forward<Values>(values)), ...);
  return stack;
}

/// Calls an operator that returns one tensor, with all of its arguments.
inline at::Tensor call_with_stack(const c10::OperatorHandle& op, torch::jit::Stack stack) {
  op.callBoxed(stack);
  return std::move(stack.back()).toTensor();
}

template <class... Values>
at::Tensor call(const c10::OperatorHandle& op, Values&&... values) {
  return call_with_stack(op, boxed_values(std::forward<Values>(values)...));
}

/// Reads arguments from left to right. Reading a symbolic size as a number specialises the graph.
class Arguments {
 public:
  explicit Arguments(c10::ArrayRef<c10::IValue> values) : rest_(values) {}

  const c10::IValue& next() {
    const c10::IValue& value = rest_.at(0);
    rest_ = rest_.slice(1);
    return value;
  }

  const c10::IValue& last() const {
    return rest_.back();
  }

  /// An undefined tensor stands for None.
  at::Tensor tensor() {
    return skip_none() ? at::Tensor() : next().toTensor();
  }

  int64_t integer() {
    return next().toSymInt().guard_int(__FILE__, __LINE__);
  }

  std::optional<int64_t> optional_integer() {
    return skip_none() ? std::nullopt : std::optional(integer());
  }

  template <class Option>
  Option option(std::string_view op) {
    return parse<Option>(op, next().toStringView());
  }

  at::SymDimVector symbolic_size(std::string_view op) {
    const auto list = next().toListRef();
    check_pair(op, "size", list.size());
    return {list[0].toSymInt(), list[1].toSymInt()};
  }

  Size size(std::string_view op) {
    const auto size = symbolic_size(op);
    return {size[0].guard_int(__FILE__, __LINE__), size[1].guard_int(__FILE__, __LINE__)};
  }

  std::optional<Point> center(std::string_view op) {
    if (skip_none()) {
      return std::nullopt;
    }
    const auto list = next().toListRef();
    check_pair(op, "center", list.size());
    return Point{list[0].toDouble(), list[1].toDouble()};
  }

  std::optional<double> radius() {
    return next().toOptional<double>();
  }

  /// The arguments of PSEPT_GRID_SCHEMA.
  Grid grid(std::string_view op) {
    return {optional_integer(), optional_integer(),        center(op),
            radius(),           option<Interpolation>(op), option<Rings>(op)};
  }

  /// Whether any of the remaining arguments is, or holds, a symbolic size.
  bool is_symbolic() const {
    return std::ranges::any_of(rest_, [](const c10::IValue& value) {
      return value.isList() ? Arguments(value.toListRef()).is_symbolic()
                            : value.isSymInt() && !value.toSymInt().maybe_as_int();
    });
  }

 private:
  bool skip_none() {
    return rest_.at(0).isNone() && next().isNone();
  }

  c10::ArrayRef<c10::IValue> rest_;
};

} // namespace psept
