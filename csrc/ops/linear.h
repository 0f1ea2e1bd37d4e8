// Note [Linear operators]
// Each public operator is a thin composite over private ones of the form
//
//     psept::_name(Tensor input, <options>, bool adjoint) -> Tensor
//
// These are linear in `input` and treat its leading dimensions as a batch. So the backward pass is
// the same call with `adjoint` flipped, the forward derivative is the same call on the tangent, and
// derivatives of every order follow with no tensor saved. `define_linear` registers that rule, a
// shape kernel, the kernel for all devices, and `_name_aten`: the same map in ATen calls alone,
// which `decompositions()` uses. The vmap rule is in psept_torch/_runtime/batching.py.
//
// Exported programs may hold these operators, so their schemas are a stored format.
#pragma once

#include <torch/library.h>

#include "backend/registry.h"
#include "ops/arguments.h"

namespace psept {

/// The trailing dimensions on one side of a linear map.
struct Space {
  at::SymDimVector shape;
  bool is_complex = false;
  int64_t batch_rank = 0; // So many of them count disks or shared images, and may be empty.
};

struct Spaces {
  Space domain;
  Space range;
};

struct LinearOperator {
  std::string name;
  std::string options; // The middle of the schema.
  bool has_disks;
  Spaces (*spaces)(Arguments);
  void (*check)(Arguments);
  at::Tensor (*apply)(Arguments, const Backend&, const at::Tensor&, Direction);
  /// With tensor disks, it may offer the gradients of the forward direction in one pass.
  std::optional<DiskGradients> (*backward)(Arguments, const DiskBackward&);
};

void define_linear(torch::Library& library, const LinearOperator& op);

/// `Map` checks the options in its constructor, and has `spaces` and `apply`. `spaces` must leave
/// symbolic sizes symbolic. `apply` gets the input in the caller's dtype.
template <class Map>
void define_linear(torch::Library& library, const std::string& name, const std::string& options) {
  define_linear(
      library,
      {.name = name,
       .options = options,
       .has_disks = name.ends_with("_at"),
       .spaces = Map::spaces,
       .check = [](Arguments arguments) { const Map checked(arguments); },
       .apply = [](Arguments arguments, const Backend& backend, const at::Tensor& input,
                   Direction direction) { return Map(arguments).apply(backend, input, direction); },
       .backward =
           [](Arguments arguments, const DiskBackward& pass) {
             if constexpr (requires(const Map map) { map.backward(pass); }) {
               return Map(arguments).backward(pass);
             } else {
               return std::optional<DiskGradients>();
             }
           }});
}

/// Defines an operator that only calls other operators, and so inherits all their rules.
template <class Kernel>
void define_composite(
    torch::Library& library,
    const std::string& name,
    const std::string& arguments,
    Kernel* kernel) {
  library.def((name + "(" + arguments + ") -> Tensor").c_str(), {at::Tag::pt2_compliant_tag});
  library.impl(name.c_str(), torch::dispatch(c10::DispatchKey::CompositeImplicitAutograd, kernel));
  library.impl(
      name.c_str(), torch::dispatch(c10::DispatchKey::FuncTorchBatchedDecomposition, kernel));
}

} // namespace psept
