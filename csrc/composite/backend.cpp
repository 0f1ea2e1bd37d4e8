#include "composite/backend.h"

#include <ATen/Context.h>

#include "backend/registry.h"

namespace psept::composite {
namespace {

std::vector<std::string> way(const Analysis& analysis, at::ScalarType /*dtype*/) {
  return {has_few_orders(analysis) ? "products" : "fft"};
}

constexpr Backend kBackend = {
    .resample = resample,
    .resample_at = resample_at,
    .analyze = analyze,
    .project = project,
    .way = way,
    .transform = transform,
    .moments = moments,
    .moments_at = moments_at,
    .moments_at_backward = moments_at_backward,
    .copy_stretches = copy_stretches,
    .responses = responses};
const BackendRegistration kRegistration(BackendName::aten, kBackend);

} // namespace

at::Tensor matmul(const at::Tensor& rows, const at::Tensor& matrix) {
  // Our operators hold a NoTF32Guard, which cuBLAS obeys and cuBLASLt does not.
  at::Context& context = at::globalContext();
  if (rows.is_cuda() && rows.scalar_type() == at::kFloat &&
      context.float32Precision(at::Float32Backend::CUDA, at::Float32Op::MATMUL) ==
          at::Float32Precision::TF32 &&
      context.blasPreferredBackend() == at::BlasBackend::Cublaslt) {
    return rows.to(at::kDouble).matmul(matrix.to(at::kDouble)).to(at::kFloat);
  }
  return rows.matmul(matrix);
}

bool has_few_orders(const Analysis& analysis) {
  // These limits have not been tuned on any device.
  constexpr int64_t kMaxProductsPerSample = 256;
  constexpr int64_t kMaxTableEntries = 1 << 24;
  return analysis.products_per_sample() <= kMaxProductsPerSample &&
      analysis.table_entries() <= kMaxTableEntries;
}

at::Tensor analyze(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  return resample_and_project(kBackend, input, analysis, direction);
}

at::Tensor project(const at::Tensor& input, const Analysis& analysis, Direction direction) {
  return has_few_orders(analysis) ? project_by_products(matmul, input, analysis, direction)
                                  : project_by_fft(kBackend, input, analysis, direction);
}

at::Tensor moments(
    const at::Tensor& input,
    Basis basis,
    int64_t order,
    const Placement& disk,
    Direction direction) {
  return moments_by_tables(matmul, input, basis, order, disk, direction);
}

} // namespace psept::composite
