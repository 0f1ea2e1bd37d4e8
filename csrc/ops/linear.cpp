#include "ops/linear.h"

#include <ATen/Context.h>

#include "ops/backward.h"

namespace psept {
namespace {

using c10::DispatchKey;
using torch::jit::Stack;

at::ArrayRef<c10::IValue> arguments_of(const c10::OperatorHandle& op, const Stack& stack) {
  return torch::jit::last(stack, op.schema().arguments().size());
}

at::Tensor call_on(
    const c10::OperatorHandle& op, const at::Tensor& input, at::ArrayRef<c10::IValue> rest) {
  Stack stack{input};
  stack.insert(stack.end(), rest.begin(), rest.end());
  op.callBoxed(stack);
  return std::move(stack.back()).toTensor();
}

void autograd_rule(const c10::OperatorHandle& op, c10::DispatchKeySet keys, Stack* stack) {
  const auto arguments = arguments_of(op, *stack);
  const at::Tensor input = arguments[0].toTensor();
  const at::Tensor& tangent = tangent_of(input);
  Stack rest = needs_gradient(input) || tangent.defined() ? arguments.slice(1).vec() : Stack();
  {
    const at::AutoDispatchBelowADInplaceOrView below_autograd;
    op.redispatchBoxed(keys & c10::after_ADInplaceOrView_keyset, stack);
  }
  const at::Tensor& result = stack->back().toTensor();
  if (needs_gradient(input)) {
    Stack flipped = rest;
    flipped.back() = !rest.back().toBool();
    attach_backward(
        result, input,
        {.name = op.schema().name() + "Backward",
         .saved = {},
         .constants = flipped,
         .formula = [op, flipped](const at::Tensor& grad, at::TensorList /*saved*/) {
           return std::vector{call_on(op, grad, flipped)};
         }});
  }
  if (tangent.defined()) {
    // Forward mode lets a tangent have a dtype of its own.
    const at::Tensor alike = tangent.to(input.scalar_type());
    result._set_fw_grad(call_on(op, alike, rest), /*level=*/0, /*is_inplace_op=*/false);
  }
}

enum class Role : uint8_t { shape, device, aten };

class Kernel final : public c10::OperatorKernel {
 public:
  Kernel(LinearOperator op, Role role) : op_(std::move(op)), role_(role) {}

  void operator()(const c10::OperatorHandle& op, c10::DispatchKeySet /*keys*/, Stack* stack) const {
    const auto arguments = arguments_of(op, *stack);
    at::Tensor result =
        run(arguments[0].toTensor(), Arguments(arguments.slice(1)),
            arguments.back().toBool() ? Direction::adjoint : Direction::forward);
    torch::jit::drop(stack, arguments.size());
    stack->emplace_back(std::move(result));
  }

 private:
  at::Tensor run(const at::Tensor& input, Arguments options, Direction direction) const {
    // Symbolic sizes are checked when they have values. Checking now would fix them in the graph.
    const bool is_checked = role_ != Role::shape || !options.is_symbolic();
    if (is_checked) {
      op_.check(options);
    }
    auto [from, to] = op_.spaces(options);
    if (direction == Direction::adjoint) {
      std::swap(from, to);
    }
    const auto rank = std::ssize(from.shape);
    check_tensor(
        op_.name, "input", input, from.is_complex ? Numbers::complex : Numbers::real, rank);
    const auto shape = batch_and(input, rank, to.shape);
    const at::ScalarType real = c10::toRealValueType(computed_as(input.scalar_type()));
    if (role_ == Role::shape || input.sym_numel().maybe_as_int() == 0) {
      return input.new_empty_symint(shape, to.is_complex ? c10::toComplexType(real) : real);
    }
    TORCH_CHECK_VALUE(
        input.sym_sizes().slice(input.dim() - rank).equals(from.shape), op_.name,
        ": input must end in ", c10::SymIntArrayRef(from.shape), ", got shape ", input.sym_sizes());

    const c10::impl::ExcludeDispatchKeyGuard no_autocast(c10::autocast_dispatch_keyset);
    const at::NoTF32Guard no_tf32;
    const Backend& backend = role_ == Role::aten ? kCompositeBackend : backend_for(input);
    return op_.apply(options, backend, input, direction).contiguous();
  }

  LinearOperator op_;
  Role role_;
};

} // namespace

void define_linear(torch::Library& library, const LinearOperator& op) {
  const std::string twin = op.name + "_aten";
  for (const std::string& name : {op.name, twin}) {
    const std::string schema =
        name + "(Tensor input, " + op.options + ", bool adjoint=False) -> Tensor";
    library.def(schema.c_str(), {at::Tag::pt2_compliant_tag});
  }
  const auto add = [&](const std::string& name, DispatchKey key, torch::CppFunction kernel) {
    library.impl(name.c_str(), torch::dispatch(key, std::move(kernel)));
  };
  const auto as = [&](Role role) {
    return torch::CppFunction::makeFromBoxedFunctor(std::make_unique<Kernel>(op, role));
  };
  add(op.name, DispatchKey::Autograd, torch::CppFunction::makeFromBoxedFunction<&autograd_rule>());
  add(op.name, DispatchKey::Meta, as(Role::shape));
  add(op.name, DispatchKey::CompositeExplicitAutograd, as(Role::device));
  add(twin, DispatchKey::CompositeImplicitAutograd, as(Role::aten));
}

} // namespace psept
