// Shares groups of small disks among threads. See Note [Bands].
#pragma once

#include <ATen/core/Tensor.h>

#include "plan/bands.h"

namespace psept::cpu {

template <class T>
class BandBatch {
 public:
  BandBatch(const Analysis& analysis, int64_t planes);

  void analyze(const at::Tensor& image, bool to_magnitudes, T* out) const;
  void adjoint(const T* coeffs, T* out) const;

 private:
  template <class Body>
  void for_each_group(Body body) const;

  std::shared_ptr<const Bands<T>> plan_;
  int64_t planes_;
  int64_t values_; // In the coefficients of one plane.
};

} // namespace psept::cpu
