// Calls the C++ API, and differentiates through it.
#include <psept/psept.h>
#include <torch/csrc/autograd/generated/variable_factories.h>

#include "print.h"

int main() {
  const at::Tensor image = torch::arange(16 * 16).sin().view({16, 16}).requires_grad_();

  const at::Tensor magnitudes = psept::features(image, /*order=*/4);
  print("features", magnitudes);
  magnitudes.sum().backward();
  print("gradient", image.grad());

  print("texture", psept::texture_features(image, /*scales=*/2));
  print("embedding", psept::embed(image));
  print("maps", psept::local_features(image));

  const psept::Grid grid{.radius = 6.0, .interpolation = psept::Interpolation::bicubic};
  const at::Tensor coeffs = psept::analyze(image, /*n_max=*/3, /*m_max=*/5, grid);
  print("smoothed", psept::synthesize(coeffs, {16, 16}, grid));

  const at::Tensor polar = psept::to_polar(image, grid);
  print("two_sided", at::real(psept::ipsept(psept::psept(polar))));
  print("resampled", psept::from_polar(psept::irpsept(psept::rpsept(polar)), {16, 16}, grid));

  print("log_polar", psept::to_log_polar(image, grid, /*inner_radius=*/2.0));

  const at::Tensor zernike = psept::moments(image, psept::Basis::zernike, /*order=*/4);
  print("zernike", psept::from_moments(zernike, psept::Basis::zernike, /*order=*/4, {16, 16}));

  const at::Tensor center = torch::full({2}, 6.5);
  const at::Tensor radius = torch::full({}, 5.0);
  print("own_disk", psept::moments_at(image, center, radius, psept::Basis::pct, /*order=*/3).abs());
}
