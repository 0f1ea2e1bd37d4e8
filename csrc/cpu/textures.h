// The parts of the CPU's back end for Note [Texture] and Note [Embedding]. `Backend` has their
// contracts.
#pragma once

#include "backend/backend.h"

namespace psept::cpu {

at::Tensor responses(const at::Tensor& input, int64_t scale, Direction direction);

at::Tensor local_maps(const LocalScale& call);

at::Tensor pooled_texture(const Regions& regions);

DiskGradients pooled_texture_backward(const Regions& regions, const Upstream& upstream);

at::Tensor pooled_embedding(const Regions& regions);

DiskGradients pooled_embedding_backward(const Regions& regions, const Upstream& upstream);

} // namespace psept::cpu
