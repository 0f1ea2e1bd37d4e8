#pragma once

#include <ATen/core/Tensor.h>

#include <iomanip>
#include <iostream>

/// Prints a name and all values of a real tensor on one line.
inline void print(std::string_view name, const at::Tensor& tensor) {
  const at::Tensor values = tensor.detach().to(at::kDouble).contiguous();
  std::cout << name << std::setprecision(9);
  for (const double value : at::ArrayRef(values.const_data_ptr<double>(), values.numel())) {
    std::cout << ' ' << value;
  }
  std::cout << '\n';
}
