#include "ops/measurements.h"

#include <ATen/ops/empty.h>
#include <torch/library.h>

#include "math/intensity.h"
#include "ops/kinds.h"
#include "plan/threads.h"

namespace psept {
namespace {

/// Each of `prefixes` is a channel's name and an underscore, or empty.
Labels measurement_names(std::string_view kind, const Labels& prefixes) {
  if (kind == "shape") {
    return {kShapeNames.begin(), kShapeNames.end()};
  }
  Labels names;
  for (auto a = prefixes.begin(); a != prefixes.end(); ++a) {
    if (kind == "intensity") {
      for (const std::string_view name : kIntensityNames) {
        names.push_back(c10::str(*a, name));
      }
      continue;
    }
    for (auto b = a + 1; b != prefixes.end(); ++b) {
      names.insert(
          names.end(),
          {*a + *b + "pearson", *a + *b + "overlap", *a + *b + "manders", *b + *a + "manders"});
    }
  }
  return names;
}

int64_t count_measurements(std::string_view kind, int64_t channels) {
  if (kind == "shape") {
    return std::ssize(kShapeNames);
  }
  return kind == "intensity" ? channels * std::ssize(kIntensityNames)
                             : channels * (channels - 1) / 2 * kValuesPerPair;
}

} // namespace

bool is_measurement(std::string_view kind) {
  return kind == "shape" || kind == "intensity" || kind == "colocalization";
}

at::Tensor measure_objects(
    std::string_view kind,
    const at::Tensor& pixels,
    const LabelImage& labels,
    std::span<const Object> objects,
    Point spacing) {
  const at::Tensor planes = pixels.detach().cpu().contiguous();
  const Channels channels = planes.scalar_type() == at::kFloat
      ? Channels{planes.const_data_ptr<float>(), planes.size(0)}
      : Channels{planes.const_data_ptr<double>(), planes.size(0)};
  const int64_t width = count_measurements(kind, channels.count);
  at::Tensor table = at::empty({std::ssize(objects), width}, at::kDouble);
  auto* const rows = table.mutable_data_ptr<double>();
  const int64_t pixels_per_object = planes.size(1) / (1 + std::ssize(objects));
  parallel_for(std::ssize(objects), pixels_per_object * width, [&](int64_t begin, int64_t end) {
    for (int64_t i = begin; i < end; ++i) {
      if (kind == "shape") {
        std::ranges::copy(measure_shape(labels, objects[i], spacing), rows + i * width);
      } else if (kind == "intensity") {
        measure_intensity(labels, objects[i], channels, spacing, rows + i * width);
      } else {
        measure_colocalization(labels, objects[i], channels, rows + i * width);
      }
    }
  });
  return table;
}

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_measurement_names(str kind, str[] prefixes) -> str[]", measurement_names);
}

} // namespace psept
