// Runs a scripted model, such as the one from examples/export.py, on a batch of two 28 px images.
// It includes no header of ours: linking to psept::psept is what registers the operators.
#include <torch/csrc/autograd/generated/variable_factories.h>
#include <torch/csrc/jit/serialization/import.h>

#include "print.h"

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: run_model <scripted model>\n";
    return 2;
  }
  try {
    torch::jit::Module model = torch::jit::load(argv[1]);
    const at::Tensor images = torch::arange(2 * 28 * 28).sin().view({2, 28, 28});
    print("scores", model.forward({images}).toTensor());
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}
