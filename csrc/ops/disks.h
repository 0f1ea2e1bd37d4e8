// Note [A disk for each image]
// With tensor disks a linear operator takes two more arguments,
//
//     psept::_name_at(Tensor input, Tensor disks, int[] derivative, <options>, bool adjoint)
//
// where `disks` is (..., 3): row, column and radius for each plane of `input`. `derivative` says
// how often the map is differentiated by each of the three. Every such derivative is again linear
// in `input` and of the same form, so the rule of Note [Linear operators] needs only one addition:
// the gradient of a disk is the upstream gradient times the same call with one count raised.
// Where no higher derivative can follow, a fused kernel may give all gradients at once instead.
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
  at::Tensor image;
  at::Tensor disks;
};

/// (2): the row and column of the image's middle, for a size that may be symbolic.
at::Tensor middle_of(const at::Tensor& image, at::ScalarType dtype);

/// Checks types and shapes but never values, fills in defaults, and broadcasts the batches.
ImagesAndDisks pack_disks(
    std::string_view op, const at::Tensor& image, OptionalTensor center, OptionalTensor radius);

/// The `disks` and `derivative` arguments.
class Disks {
 public:
  /// Takes the two off the front.
  explicit Disks(Arguments& arguments);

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

  /// An invalid disk gives NaN, but its adjoint gives zero. Otherwise it would spoil the gradient
  /// of an image that it shares with valid disks, even if the loss leaves its own result out.
  at::Tensor mark_invalid(const at::Tensor& result, Direction direction) const;

 private:
  at::Tensor disks_;
  std::vector<int64_t> derivative_;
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
    const Disks skipped(arguments);
    return Map::spaces(arguments);
  }

  at::Tensor apply(const Backend& backend, const at::Tensor& input, Direction direction) const {
    if constexpr (FusesDisks<Map>) {
      if (!disks_.is_differentiated()) {
        if (at::Tensor fused = map_.fuse_at(disks_, backend, input, direction); fused.defined()) {
          return fused;
        }
      }
    }
    return disks_.mark_invalid(
        map_.apply_at(disks_, backend, promoted(input), direction), direction);
  }

  std::optional<DiskGradients> backward(const DiskBackward& pass) const
    requires FusesDisks<Map>
  {
    return disks_.is_differentiated() ? std::nullopt
                                      : map_.fuse_backward_at(backend_for(pass.grad), pass);
  }

 private:
  Disks disks_;
  Map map_;
};

} // namespace psept
