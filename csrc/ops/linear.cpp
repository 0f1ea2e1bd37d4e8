#include "ops/linear.h"

#include <ATen/Context.h>
#include <ATen/ops/stack.h>

#include "ops/backward.h"

namespace psept {
namespace {

using c10::DispatchKey;
using torch::jit::Stack;

at::ArrayRef<c10::IValue> arguments_of(const c10::OperatorHandle& op, const Stack& stack) {
  return torch::jit::last(stack, op.schema().arguments().size());
}

/// `adjoint` is the last argument, but for the `shared` of tensor disks.
template <class Values>
auto& adjoint_in(Values& arguments) {
  return arguments.end()[arguments.back().isBool() ? -1 : -2];
}

/// A call of a linear operator, without its tensors.
class Recipe {
 public:
  Recipe(c10::OperatorHandle op, at::ArrayRef<c10::IValue> arguments)
      : op_(std::move(op)), options_(arguments.slice(arguments[1].isTensor() ? 2 : 1).vec()) {}

  at::Tensor operator()(const at::Tensor& input, const at::Tensor& disks) const {
    Stack stack = disks.defined() ? Stack{input, disks} : Stack{input};
    stack.insert(stack.end(), options_.begin(), options_.end());
    return call_with_stack(op_, std::move(stack));
  }

  Recipe adjoint() const {
    Recipe other = *this;
    adjoint_in(other.options_) = !is_adjoint();
    return other;
  }

  bool is_adjoint() const {
    return adjoint_in(options_).toBool();
  }

  /// The derivative by row, column or radius. See Note [A disk for each image].
  Recipe differentiated(int64_t parameter) const {
    auto counts = options_.front().toIntVector();
    ++counts[parameter];
    Recipe other = *this;
    other.options_.front() = counts;
    return other;
  }

  const Stack& options() const {
    return options_;
  }

 private:
  c10::OperatorHandle op_;
  Stack options_;
};

at::Tensor disk_gradient(
    const Recipe& recipe,
    const at::Tensor& grad,
    const at::Tensor& input,
    const at::Tensor& disks) {
  if (recipe.is_adjoint()) { // It may add up what several disks give.
    return disk_gradient(recipe.adjoint(), /*grad=*/input, /*input=*/grad, disks);
  }
  std::vector<at::Tensor> parts;
  for (int64_t parameter = 0; parameter < 3; ++parameter) {
    at::Tensor sum = recipe.differentiated(parameter)(input, disks).mul(grad);
    // An axis at a time, since ATen would split one long sum among however many threads it has.
    while (sum.dim() >= disks.dim()) {
      sum = sum.sum(-1);
    }
    parts.push_back(sum);
  }
  return at::stack(parts, -1).masked_fill(invalid_disks(disks), 0);
}

using FusedBackward = decltype(LinearOperator::backward);

std::optional<DiskGradients> fused_gradients(
    FusedBackward backward, const Recipe& recipe, const DiskBackward& pass) {
  if (recipe.is_adjoint() || !is_constant(pass.grad) || !is_constant(pass.image) ||
      !is_constant(pass.disks) || pass.grad.numel() == 0) {
    return std::nullopt;
  }
  Stack stack{pass.disks};
  stack.insert(stack.end(), recipe.options().begin(), recipe.options().end());
  return backward(Arguments(stack), pass);
}

void attach_gradients(
    const std::string& name,
    FusedBackward backward,
    const Recipe& recipe,
    const at::Tensor& input,
    const at::Tensor& disks,
    const at::Tensor& result) {
  const bool to_input = needs_gradient(input);
  const bool to_disks = disks.defined() && needs_gradient(disks);
  if (!to_input && !to_disks) {
    return;
  }
  Derivative derivative{name + "Backward", {}, recipe.options(), {}};
  derivative.constants.insert(derivative.constants.end(), {to_input, to_disks});
  if (disks.defined()) {
    derivative.saved = to_disks ? std::vector{disks, input} : std::vector{disks};
  }
  derivative.formula = [=](const at::Tensor& grad, at::TensorList saved) {
    if (to_disks) {
      if (const auto both =
              fused_gradients(backward, recipe, {grad, saved[1], saved[0], to_input, {}})) {
        return std::vector{both->image, both->disks};
      }
    }
    return std::vector{
        to_input ? recipe.adjoint()(grad, saved.empty() ? at::Tensor() : saved[0]) : at::Tensor(),
        to_disks ? disk_gradient(recipe, grad, saved[1], saved[0]) : at::Tensor()};
  };
  attach_backward(result, {input, disks}, std::move(derivative));
}

void attach_tangent(
    const Recipe& recipe,
    const at::Tensor& input,
    const at::Tensor& disks,
    const at::Tensor& result) {
  const auto primal = [](const at::Tensor& x) {
    return has_tangent(x) ? x._fw_primal(/*level=*/0) : x;
  };
  at::Tensor tangent;
  if (has_tangent(input)) { // Which may have a dtype of its own.
    tangent = recipe(tangent_of(input).to(input.scalar_type()), primal(disks));
  }
  for (int64_t parameter = 0; parameter < 3 && has_tangent(disks); ++parameter) {
    const at::Tensor rate = tangent_of(disks).select(-1, parameter).to(result.scalar_type());
    const auto times_rate = [&](const at::Tensor& x) {
      return x.mul(rate.view_symint(batch_and(rate, 0, at::SymDimVector(x.dim() - rate.dim(), 1))));
    };
    const Recipe slope = recipe.differentiated(parameter);
    const at::Tensor term = recipe.is_adjoint() ? slope(times_rate(primal(input)), primal(disks))
                                                : times_rate(slope(primal(input), primal(disks)));
    tangent = tangent.defined() ? tangent.add(term) : term;
  }
  if (tangent.defined()) {
    result._set_fw_grad(tangent, /*level=*/0, /*is_inplace_op=*/false);
  }
}

class AutogradRule final : public c10::OperatorKernel {
 public:
  explicit AutogradRule(FusedBackward backward) : backward_(backward) {}

  void operator()(const c10::OperatorHandle& op, c10::DispatchKeySet keys, Stack* stack) const {
    const auto arguments = arguments_of(op, *stack);
    const at::Tensor input = arguments[0].toTensor();
    const at::Tensor disks = arguments[1].isTensor() ? arguments[1].toTensor() : at::Tensor();
    const Recipe recipe(op, arguments);
    {
      const at::AutoDispatchBelowADInplaceOrView below_autograd;
      op.redispatchBoxed(keys & c10::after_ADInplaceOrView_keyset, stack);
    }
    const at::Tensor& result = stack->back().toTensor();
    attach_gradients(op.schema().name(), backward_, recipe, input, disks, result);
    attach_tangent(recipe, input, disks, result);
  }

 private:
  FusedBackward backward_;
};

enum class Role : uint8_t { shape, device, aten };

class Kernel final : public c10::OperatorKernel {
 public:
  Kernel(LinearOperator op, Role role) : op_(std::move(op)), role_(role) {}

  void operator()(const c10::OperatorHandle& op, c10::DispatchKeySet /*keys*/, Stack* stack) const {
    const auto arguments = arguments_of(op, *stack);
    at::Tensor result =
        run(arguments[0].toTensor(), Arguments(arguments.slice(1)),
            adjoint_in(arguments).toBool() ? Direction::adjoint : Direction::forward);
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
        op_.name, "input", input, from.is_complex ? Numbers::complex : Numbers::real,
        rank - from.batch_rank);
    TORCH_CHECK_VALUE(
        input.dim() >= rank, op_.name, ": input must have the batch dimensions of disks");
    const auto shape = batch_and(input, rank, to.shape);
    const at::ScalarType real = c10::toRealValueType(computed_as(input.scalar_type()));
    const at::ScalarType dtype = to.is_complex ? c10::toComplexType(real) : real;
    if (role_ == Role::shape) {
      return input.new_empty_symint(shape, dtype);
    }
    // An image that no disk lies on has a gradient of zero.
    if (input.sym_numel().maybe_as_int() == 0 ||
        c10::multiply_integers(shape).maybe_as_int() == 0) {
      return input.new_zeros_symint(shape, dtype);
    }
    TORCH_CHECK_VALUE(
        input.sym_sizes().slice(input.dim() - rank).equals(from.shape), op_.name,
        ": input must end in ", c10::SymIntArrayRef(from.shape), ", got shape ", input.sym_sizes());

    const c10::impl::ExcludeDispatchKeyGuard no_autocast(c10::autocast_dispatch_keyset);
    const at::NoTF32Guard no_tf32;
    const Backend& backend = role_ == Role::aten ? aten_backend() : backend_for(input);
    return op_.apply(options, backend, input, direction).contiguous();
  }

  LinearOperator op_;
  Role role_;
};

} // namespace

void define_linear(torch::Library& library, const LinearOperator& op) {
  const std::string in_aten = op.name + "_aten";
  for (const std::string& name : {op.name, in_aten}) {
    const std::string schema = name + "(Tensor input, " + op.options + ", bool adjoint=False" +
        (op.has_disks ? ", int[]? shared=None" : "") + ") -> Tensor";
    // Inductor's CUDA graphs warm up in a private pool, and refuse the tables that we would cache
    // there.
    library.def(schema.c_str(), {at::Tag::pt2_compliant_tag, at::Tag::cudagraph_unsafe});
  }
  const auto add = [&](const std::string& name, DispatchKey key, torch::CppFunction kernel) {
    library.impl(name.c_str(), torch::dispatch(key, std::move(kernel)));
  };
  const auto as = [&](Role role) {
    return torch::CppFunction::makeFromBoxedFunctor(std::make_unique<Kernel>(op, role));
  };
  add(op.name, DispatchKey::Autograd,
      torch::CppFunction::makeFromBoxedFunctor(std::make_unique<AutogradRule>(op.backward)));
  add(op.name, DispatchKey::Meta, as(Role::shape));
  add(op.name, DispatchKey::CompositeExplicitAutograd, as(Role::device));
  add(in_aten, DispatchKey::CompositeImplicitAutograd, as(Role::aten));
}

} // namespace psept
