// The kernel behind `warp`, whose definition is in psept_torch/_registration/warp.py.
#include <torch/library.h>

#include "ops/arguments.h"
#include "ops/backward.h"

namespace psept {
namespace {

constexpr std::string_view kWarp = "_fused_warp";

// Gives None unless there is a kernel and nothing needs a derivative.
std::optional<at::Tensor> warp_kernel(
    const at::Tensor& image,
    const at::Tensor& poses,
    at::IntArrayRef size,
    std::string_view interpolation) {
  const auto kernel = shortcuts_without_gradient(image).warp;
  if (kernel == nullptr || !is_constant(poses)) {
    return std::nullopt;
  }
  check_tensor(kWarp, "image", image, Numbers::real);
  check_tensor(kWarp, "poses", poses, Numbers::real, 1);
  check_static_size(kWarp, image);
  check_pair(kWarp, "size", size.size());
  for (const int64_t side : size) {
    check_range(kWarp, "size", side, 1, kMaxExtent);
  }
  TORCH_CHECK_VALUE(
      poses.sym_sizes().equals(batch_and(image, 2, c10::SymInt(4))) &&
          poses.device() == image.device(),
      kWarp, ": poses must hold four numbers for each plane, on its device, got shape ",
      poses.sizes());
  return kernel(image, poses, {size[0], size[1]}, parse<Interpolation>(kWarp, interpolation));
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_fused_warp(Tensor image, Tensor poses, int[] size, str interpolation) -> Tensor?");
  for (const auto key :
       {c10::DispatchKey::CompositeImplicitAutograd,
        c10::DispatchKey::FuncTorchBatchedDecomposition}) {
    m.impl("_fused_warp", torch::dispatch(key, warp_kernel));
  }
}

} // namespace psept
