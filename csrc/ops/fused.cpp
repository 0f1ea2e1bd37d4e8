#include "ops/fused.h"

#include <ATen/core/LegacyTypeDispatch.h>
#include <torch/csrc/autograd/autograd.h>

#include <list>

#include "ops/backward.h"

namespace psept {
namespace {

using Values = at::ArrayRef<c10::IValue>;

/// The image, and the disks if there are any.
std::vector<at::Tensor> inputs_of(Values values) {
  return values[1].isTensor() ? std::vector{values[0].toTensor(), values[1].toTensor()}
                              : std::vector{values[0].toTensor()};
}

bool any_tensor(Values values, bool (*holds)(const at::Tensor&)) {
  return std::ranges::any_of(
      values, [&](const c10::IValue& x) { return x.isTensor() && holds(x.toTensor()); });
}

/// Whether a tensor has a forward derivative, or belongs to vmap or to a transform of torch.func.
bool is_transformed(const at::Tensor& tensor) {
  constexpr c10::DispatchKeySet kTransforms{
      c10::DispatchKey::FuncTorchBatched, c10::DispatchKey::FuncTorchGradWrapper,
      c10::DispatchKey::Batched};
  return tensor.key_set().has_any(kTransforms) || has_tangent(tensor);
}

const Shortcuts& kernels_for(Values values) {
  return backend_for(values[0].toTensor()).shortcuts;
}

at::Tensor checked_definition(const FusedOperator& op, Values values) {
  op.shape(Arguments(values));
  return op.define(Arguments(values)).contiguous();
}

at::Tensor empty_result(const FusedOperator& op, Values values) {
  const at::Tensor& image = values[0].toTensor();
  return image.new_empty_symint(op.shape(Arguments(values)), computed_as(image.scalar_type()));
}

at::Tensor on_device(const FusedOperator& op, Values values) {
  const bool is_empty = c10::multiply_integers(op.shape(Arguments(values))) == 0;
  if (is_empty) {
    return empty_result(op, values);
  }
  return op.has_kernel(kernels_for(values), /*with_backward=*/false)
      ? op.forward(kernels_for(values), Arguments(values))
      : checked_definition(op, values);
}

/// The arguments of a call of `_name_backward`.
struct BackwardCall {
  explicit BackwardCall(Values all)
      : upstream{all[0].toTensor(), all[1].toBool(), all[2].toBool()}, values(all.slice(3)) {}

  void check(const FusedOperator& op) const {
    const at::Tensor& image = values[0].toTensor();
    const at::Tensor& grad = upstream.grad;
    TORCH_CHECK_VALUE(
        grad.sym_sizes().equals(op.shape(Arguments(values))) && grad.device() == image.device() &&
            grad.scalar_type() == computed_as(image.scalar_type()),
        op.name, "_backward: grad must be like the result, got ", grad.toString(), " of shape ",
        grad.sym_sizes());
    TORCH_CHECK_VALUE(
        !upstream.to_disks || values[1].isTensor(), op.name, "_backward: there are no disks");
  }

  /// The places among the arguments of the tensors that want gradients.
  std::vector<size_t> wanted() const {
    std::vector<size_t> places(size_t{upstream.to_image}, 0);
    places.insert(places.end(), size_t{upstream.to_disks}, 1);
    return places;
  }

  Upstream upstream;
  Values values;
};

std::vector<at::Tensor> zero_gradients(const FusedOperator& op, Values all) {
  const BackwardCall call(all);
  call.check(op);
  std::vector<at::Tensor> gradients;
  for (const size_t place : call.wanted()) {
    const at::Tensor& input = call.values[place].toTensor();
    gradients.push_back(input.new_zeros_symint(input.sym_sizes()));
  }
  return gradients;
}

std::vector<at::Tensor> gradients_on_device(const FusedOperator& op, Values all) {
  const BackwardCall call(all);
  if (call.upstream.grad.numel() == 0) {
    return zero_gradients(op, all);
  }
  call.check(op);
  const Shortcuts& kernels = kernels_for(call.values);
  TORCH_CHECK_NOT_IMPLEMENTED(
      op.has_kernel(kernels, /*with_backward=*/true), op.name,
      "_backward: the device has no kernel");
  const DiskGradients both = op.backward(kernels, Arguments(call.values), call.upstream);
  std::vector<at::Tensor> gradients;
  for (const size_t place : call.wanted()) {
    const at::ScalarType dtype = call.values[place].toTensor().scalar_type();
    gradients.push_back((place == 0 ? both.image : both.disks).to(dtype));
  }
  return gradients;
}

std::vector<at::Tensor> gradients_by_definition(const FusedOperator& op, const BackwardCall& call) {
  const bool is_followed = c10::GradMode::is_enabled();
  const c10::AutoGradMode with_gradients(true);
  torch::jit::Stack values = call.values.vec();
  std::vector<at::Tensor> inputs;
  for (const size_t place : call.wanted()) {
    // The gradient stops at an alias, and so does not count disks that were fitted to the image.
    values[place] = inputs.emplace_back(values[place].toTensor().alias());
  }
  return torch::autograd::grad(
      {op.define(Arguments(values))}, inputs, {call.upstream.grad}, is_followed, is_followed);
}

void attach_kernel_gradients(const FusedOperator& op, Values values, const at::Tensor& result) {
  const std::vector<at::Tensor> inputs = inputs_of(values);
  const bool to_image = needs_gradient(inputs[0]);
  const bool to_disks = inputs.size() > 1 && needs_gradient(inputs[1]);
  Derivative derivative{"psept::" + op.name + "Backward", {}, {to_image, to_disks}, {}};
  for (const c10::IValue& value : values) {
    if (value.isTensor()) {
      derivative.saved.push_back(value.toTensor());
    } else {
      derivative.constants.push_back(value);
    }
  }
  // As with the definition, the caller may change the image in place before the backward pass.
  derivative.saved[0] = inputs[0].clone();
  // The tensors are the first arguments.
  derivative.formula = [&op, constants = derivative.constants, count = inputs.size()](
                           const at::Tensor& grad, at::TensorList saved) {
    torch::jit::Stack stack{grad, constants[0], constants[1]};
    stack.insert(stack.end(), saved.begin(), saved.end());
    stack.insert(stack.end(), constants.begin() + 2, constants.end());
    const std::vector<size_t> places = BackwardCall(stack).wanted();
    std::vector<at::Tensor> wanted;
    if (any_tensor(stack, needs_gradient) || any_tensor(stack, is_transformed)) {
      wanted = gradients_by_definition(op, BackwardCall(stack));
    } else {
      const at::AutoDispatchBelowADInplaceOrView below_autograd;
      find_operator(op.name + "_backward").callBoxed(stack);
      wanted = stack.back().toTensorVector();
    }
    std::vector<at::Tensor> gradients(count);
    for (size_t i = 0; i < places.size(); ++i) {
      gradients[places[i]] = wanted[i];
    }
    return gradients;
  };
  attach_backward(result, inputs, std::move(derivative));
}

at::Tensor with_autograd(const FusedOperator& op, Values values) {
  const bool with_backward = any_tensor(values, needs_gradient);
  if (any_tensor(values, is_transformed) || !op.has_kernel(kernels_for(values), with_backward)) {
    return checked_definition(op, values);
  }
  at::Tensor result = [&] {
    const at::AutoDispatchBelowADInplaceOrView below_autograd;
    return call_with_stack(find_operator(op.name), values.vec());
  }();
  if (with_backward) {
    attach_kernel_gradients(op, values, result);
  }
  return result;
}

/// Runs one of the functions above on the arguments of a call.
template <auto Function>
class Boxed final : public c10::OperatorKernel {
 public:
  explicit Boxed(const FusedOperator& op) : op_(op) {}

  void operator()(
      const c10::OperatorHandle& op, c10::DispatchKeySet /*keys*/, torch::jit::Stack* stack) const {
    const auto values = torch::jit::pop(*stack, op.schema().arguments().size());
    stack->emplace_back(Function(op_, values));
  }

 private:
  const FusedOperator& op_;
};

template <auto Function>
void add_kernel(
    torch::Library& library, const FusedOperator& op, const char* suffix, c10::DispatchKey key) {
  library.impl(
      (op.name + suffix).c_str(),
      torch::dispatch(
          key, torch::CppFunction::makeFromBoxedFunctor(std::make_unique<Boxed<Function>>(op))));
}

} // namespace

void define_fused(torch::Library& library, const FusedOperator& description) {
  using c10::DispatchKey;
  static std::list<FusedOperator> kept; // Kernels and backward nodes refer to these.
  const FusedOperator& op = kept.emplace_back(description);
  for (const std::string& schema :
       {op.name + "(" + op.arguments + ") -> Tensor",
        op.name + "_aten(" + op.arguments + ") -> Tensor",
        op.name + "_backward(Tensor grad, bool to_image, bool to_disks, " + op.arguments +
            ") -> Tensor[]"}) {
    library.def(schema.c_str(), {at::Tag::pt2_compliant_tag, at::Tag::cudagraph_unsafe});
  }
  add_kernel<with_autograd>(library, op, "", DispatchKey::Autograd);
  add_kernel<empty_result>(library, op, "", DispatchKey::Meta);
  add_kernel<on_device>(library, op, "", DispatchKey::CompositeExplicitAutograd);
  add_kernel<checked_definition>(library, op, "", DispatchKey::FuncTorchBatchedDecomposition);
  add_kernel<checked_definition>(library, op, "_aten", DispatchKey::CompositeImplicitAutograd);
  add_kernel<zero_gradients>(library, op, "_backward", DispatchKey::Meta);
  add_kernel<gradients_on_device>(library, op, "_backward", DispatchKey::CompositeExplicitAutograd);
}

} // namespace psept
