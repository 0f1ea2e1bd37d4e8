// The launches of `Shortcuts::texture`. cuDNN makes the responses.
#pragma once

#include <ATen/Context.h>
#include <c10/core/impl/LocalDispatchKeySet.h>

#include "composite/backend.h"
#include "cuda/host/tensors.h"
#include "cuda/kernels/texture.h"

namespace psept::cuda {
namespace {

inline at::Tensor pooled_texture(const Regions& call) {
  const at::Tensor& disks = call.disks;
  const at::Tensor& masks = call.masks;
  const int64_t scales = call.scales;
  const c10::impl::ExcludeDispatchKeyGuard no_autocast(c10::autocast_dispatch_keyset);
  const at::NoTF32Guard no_tf32; // Without cuDNN, a convolution is a product in cuBLAS.
  const at::Tensor x = dense(image_for_each(call.image, disks));
  const int64_t count = texture::count_features(scales);
  at::Tensor features = fresh(x, 2, {count});
  if (features.numel() == 0) {
    return features;
  }
  const Size size = {x.size(-2), x.size(-1)};
  const int64_t border = texture::reach(scales - 1);
  const at::Tensor regions = masks.defined() ? dense(masks, x.scalar_type()) : masks;
  const OwnDisks own(disks, size);
  const at::Tensor pools = fresh(x, 2, size);
  const at::Tensor padded = fresh(x, 2, {size[0] + 2 * border, size[1] + 2 * border});
  with_type(x, [&]<class T>(T) {
    const TexturePlanes<T> job{
        count_planes(x), count, own.span, writing<T>(pools), writing<T>(features)};
    launch(Standardise<T>{job, border, reading<T>(x), reading<T>(regions), writing<T>(padded)}, x);
    at::Tensor finest;
    for (int64_t scale = 0; scale < scales; ++scale) {
      const int64_t reach = texture::reach(scale);
      const at::Tensor window = padded.narrow(-2, border - reach, size[0] + 2 * reach)
                                    .narrow(-1, border - reach, size[1] + 2 * reach);
      const at::Tensor responses = dense(composite::responses(window, scale, Direction::forward));
      if (scale == 0) {
        finest = responses;
        launch(Pool<T, Levels<T>>{job, {texture::kThresholds}, 2, reading<T>(finest)}, x);
      }
      launch(
          Pool<T, Maps<T>>{
              job, {reading<T>(responses)}, texture::count_features(scale), reading<T>(finest)},
          x);
    }
  });
  return features;
}

} // namespace
} // namespace psept::cuda
