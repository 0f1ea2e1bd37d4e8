// Note [Fused operators]
// Some operators have a *definition* in differentiable calls, which stores much, and on some back
// ends a kernel that stores nothing. Each is a private operator with a backward pass of its own,
//
//     psept::_name(Tensor image, <arguments>) -> Tensor
//     psept::_name_backward(Tensor grad, bool to_image, bool to_disks, Tensor image, <arguments>)
//
// which compilers keep whole. If the second argument is a tensor, it holds the disks. The backward
// pass gives the gradients that are wanted, and works out again whatever it needs of the forward
// one. The definition serves all the rest: back ends without a kernel, higher and forward
// derivatives, torch.func, and as `_name_aten`, `decompositions()`.
//
// A definition must change no tensor in place, since `decompositions()` adds it to a graph that has
// to stay functional. In C++, `1 - tensor` and `1 / tensor` work in place on a temporary.
//
// Exported programs may hold these operators, so their schemas are a stored format.
#pragma once

#include <torch/library.h>

#include "backend/registry.h"
#include "ops/arguments.h"

namespace psept {

struct FusedOperator {
  std::string name;
  std::string arguments;
  at::SymDimVector (*shape)(Arguments);
  at::Tensor (*define)(Arguments);
  bool (*has_kernel)(const Shortcuts&, bool with_backward);
  at::Tensor (*forward)(const Shortcuts&, Arguments);
  DiskGradients (*backward)(const Shortcuts&, Arguments, const Upstream&);
};

void define_fused(torch::Library& library, const FusedOperator& op);

/// `Op::kKernels` is its member of `Shortcuts`, and `Op::read` makes that member's call.
/// `Op::shape` checks the arguments and gives the result's shape. Like `Op::define`, it must leave
/// symbolic sizes symbolic.
template <class Op>
void define_fused(torch::Library& library, const std::string& name, const std::string& arguments) {
  define_fused(
      library,
      {.name = name,
       .arguments = arguments,
       .shape = Op::shape,
       .define = Op::define,
       .has_kernel =
           [](const Shortcuts& all, bool with_backward) {
             const auto& kernels = all.*Op::kKernels;
             return with_backward ? kernels.backward != nullptr : kernels.forward != nullptr;
           },
       .forward = [](const Shortcuts& all,
                     Arguments values) { return (all.*Op::kKernels).forward(Op::read(values)); },
       .backward =
           [](const Shortcuts& all, Arguments values, const Upstream& upstream) {
             return (all.*Op::kKernels).backward(Op::read(values), upstream);
           }});
}

} // namespace psept
