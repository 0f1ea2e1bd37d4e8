#include "ops/backward.h"

#include <torch/csrc/autograd/functions/utils.h>
#include <torch/csrc/dynamo/compiled_autograd.h>

namespace psept {
namespace {

using torch::autograd::variable_list;
namespace compiled = torch::dynamo::autograd;

class BackwardNode final : public torch::autograd::Node {
 public:
  explicit BackwardNode(Derivative derivative) : derivative_(std::move(derivative)) {
    for (const at::Tensor& tensor : std::exchange(derivative_.saved, {})) {
      saved_.emplace_back(tensor, /*is_output=*/false);
    }
  }

  std::string name() const override {
    return derivative_.name;
  }

  void release_variables() override {
    const std::scoped_lock lock(mutex_);
    for (auto& variable : saved_) {
      variable.reset_data();
    }
  }

  void compiled_args(compiled::CompiledNodeArgs& args) const override {
    args.collect(derivative_.name);
    args.collect(saved_, /*is_output=*/false);
    for (const c10::IValue& constant : derivative_.constants) {
      args.collect(constant, /*nested=*/true);
    }
  }

  variable_list apply_with_saved(
      const variable_list& grads, compiled::SwapSavedVariables& swap) override {
    swap.before(saved_);
    const auto& compiler = compiled::getPyCompilerInterface();
    const auto function = compiler->bind_function(
        swap.get_py_compiler(), "PSepTBackward",
        [derivative = derivative_, inputs = num_outputs()](
            const variable_list& grads, const std::vector<c10::IValue>& packed) {
          return evaluate(derivative, grads[0], packed[0].toTensorVector(), inputs);
        },
        {at::ListType::ofTensors()},
        /*is_custom_function=*/true,
        /*is_traceable=*/true);
    using Metadata = std::vector<std::optional<torch::autograd::InputMetadata>>;
    const auto metadata =
        compiled::IValuePacker<Metadata>::pack(compiled::get_input_metadata(next_edges()));
    auto results = compiler->call_function(
        swap.get_py_compiler(), "apply_functional", function, grads, {c10::IValue(unpack())},
        metadata);
    swap.after(saved_);
    return results;
  }

 protected:
  variable_list apply(variable_list&& grads) override {
    return evaluate(derivative_, grads[0], unpack(), num_outputs());
  }

 private:
  static variable_list evaluate(
      const Derivative& derivative, const at::Tensor& grad, at::TensorList saved, size_t inputs) {
    return grad.defined() ? derivative.formula(grad, saved) : variable_list(inputs);
  }

  variable_list unpack() {
    const std::scoped_lock lock(mutex_);
    variable_list tensors;
    for (const auto& variable : saved_) {
      tensors.push_back(variable.unpack());
    }
    return tensors;
  }

  Derivative derivative_;
  std::vector<torch::autograd::SavedVariable> saved_;
};

// torch holds nodes in a shared_ptr before 2.13, and in an intrusive_ptr from then on.
template <class Node>
auto make_node(Derivative derivative) {
  if constexpr (std::derived_from<Node, c10::intrusive_ptr_target>) {
    return c10::make_intrusive<Node>(std::move(derivative));
  } else {
    // This deleter frees a long chain of nodes without recursion.
    return std::shared_ptr<Node>(
        new Node(std::move(derivative)), [](Node* node) { deleteNode(node); });
  }
}

} // namespace

void attach_backward(const at::Tensor& result, at::TensorList inputs, Derivative derivative) {
  auto node = make_node<BackwardNode>(std::move(derivative));
  node->set_next_edges(torch::autograd::collect_next_edges(inputs));
  torch::autograd::set_history(result, std::move(node));
}

} // namespace psept
