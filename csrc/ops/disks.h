// Note [A disk for each image]
// With tensor disks a linear operator takes three more arguments,
//
//     psept::_name_at(Tensor input, Tensor disks, int[] derivative, <options>, bool adjoint,
//                     int[]? shared)
//
// where `disks` is (..., 3): row, column and radius for each plane of `input`. `derivative` says
// how often the map is differentiated by each of the three. Every such derivative is again linear
// in `input` and of the same form, so the rule of Note [Linear operators] needs only one addition:
// the gradient of a disk is the upstream gradient times the same call with one count raised.
// Where no higher derivative can follow, a fused kernel may give all gradients at once instead.
//
// `shared` lists the batch dimensions, counted from the last, in which many disks lie on one image.
// The images have a size of 1 there and the adjoint adds up, so no disk costs an image's memory.
// It is optional because AOTInductor passes an empty list as None.
#pragma once

#include "ops/linear.h"

#define PSEPT_GRID_AT_SCHEMA                                                                  \
  "SymInt? n_radial=None, SymInt? n_angular=None, Tensor? center=None, Tensor? radius=None, " \
  "str interpolation='bilinear', str rings='paper'"

namespace psept {

using OptionalTensor = const std::optional<at::Tensor>&;

constexpr const char* kDiskArguments = "Tensor disks, int[] derivative, ";
constexpr std::array<int64_t, 3> kZeroCounts = {0, 0, 0};
constexpr at::IntArrayRef kNoDerivative = kZeroCounts;

struct ImagesAndDisks {
  Shared shared() const {
    return shared_dimensions(image, disks);
  }

  at::Tensor image; // Its batch is that of the disks, but for a size of 1 where it is shared.
  at::Tensor disks;
};

/// (2): the row and column of the image's middle, for a size that may be symbolic.
at::Tensor middle_of(const at::Tensor& image, at::ScalarType dtype);

/// Tensor disks take the grid of the image's default disk. An image one pixel thin has no such
/// disk, and takes the grid of this radius.
std::optional<double> radius_for_grid(const at::Tensor& image);

/// Checks types and shapes but never values, fills in defaults, and broadcasts the disks.
ImagesAndDisks pack_disks(
    std::string_view op, const at::Tensor& image, OptionalTensor center, OptionalTensor radius);

/// The arguments `disks`, `derivative` and `shared`.
class Disks {
 public:
  /// Takes the first two off the front.
  explicit Disks(Arguments& arguments);

  /// The spaces of a map on these disks. If images are shared, they take in the batch.
  Spaces spaces(Spaces of_one_disk) const;

  const Shared& shared() const {
    return shared_;
  }

  /// A view of the images with one for each disk.
  at::Tensor image_for_each(const at::Tensor& image) const;

  /// Adds up the planes of the disks that share an image, unless a back end has done so.
  at::Tensor sum_shared(const at::Tensor& planes) const;

  /// The disks themselves, once they are known to be one for each of the `planes`.
  const at::Tensor& values_for(const at::Tensor& planes) const;

  bool is_differentiated() const {
    return std::ranges::max(derivative_) > 0;
  }

  /// `to_polar` on these disks, or its adjoint. An invalid disk is replaced by a harmless one.
  at::Tensor sample(
      const Backend& backend,
      const at::Tensor& input,
      const Geometry& geometry,
      Direction direction) const;

  /// Marks the forward direction's result, or the adjoint's input. An invalid disk gives NaN, but
  /// its adjoint gives zero. Otherwise it would spoil the gradient of an image that it shares with
  /// valid disks, even if the loss leaves its own result out.
  at::Tensor mark_invalid(const at::Tensor& values, Direction direction) const;

 private:
  at::Tensor disks_;
  std::vector<int64_t> derivative_;
  Shared shared_;
};

/// Such a map has fused kernels for `AtDisks`, which may decline.
template <class Map>
concept FusesDisks = requires { &Map::fuse_at; };

/// The tensor-disk form of a linear map that has `apply_at`.
template <class Map>
class AtDisks {
 public:
  explicit AtDisks(Arguments arguments) : disks_(arguments), map_(arguments) {}

  static Spaces spaces(Arguments arguments) {
    const Disks disks(arguments);
    return disks.spaces(Map::spaces(arguments));
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    const bool forward = direction == Direction::forward;
    if constexpr (FusesDisks<Map>) {
      if (!disks_.is_differentiated()) {
        const at::Tensor fused = map_.fuse_at(
            disks_, backend, forward ? disks_.image_for_each(input) : input, direction);
        if (fused.defined()) {
          return forward ? fused : disks_.sum_shared(fused);
        }
      }
    }
    const auto map = [&](const at::Tensor& x) {
      return map_.apply_at(disks_, backend, x, direction);
    };
    return forward ? disks_.mark_invalid(map(disks_.image_for_each(promoted(input))), direction)
                   : disks_.sum_shared(map(disks_.mark_invalid(promoted(input), direction)));
  }

  /// Autograd sums a gradient over the shared dimensions if the back end has not.
  std::optional<DiskGradients> backward(DiskBackward pass) const
    requires FusesDisks<Map>
  {
    pass.image = disks_.image_for_each(pass.image);
    pass.shared = disks_.shared();
    return disks_.is_differentiated() ? std::nullopt
                                      : map_.fuse_backward_at(backend_for(pass.grad), pass);
  }

 private:
  Disks disks_;
  Map map_;
};

} // namespace psept
