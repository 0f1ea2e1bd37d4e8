// The strings that stand for options in operator schemas.
#pragma once

#include <c10/util/Exception.h>
#include <psept/options.h>

#include <string>
#include <string_view>

namespace psept {

/// The argument that an enumeration is passed as, and its values in order.
template <size_t Count>
struct Names {
  std::string_view argument;
  std::array<std::string_view, Count> values;
};

constexpr Names<2> names_of(Interpolation /*tag*/) {
  return {"interpolation", {"bilinear", "bicubic"}};
}
constexpr Names<2> names_of(Rings /*tag*/) {
  return {"rings", {"paper", "midpoint"}};
}
constexpr Names<3> names_of(Weighting /*tag*/) {
  return {"weighting", {"sqrt", "none", "area"}};
}
constexpr Names<5> names_of(Kind /*tag*/) {
  return {"kind", {"magnitude", "pooled", "complex", "bispectrum", "real_bispectrum"}};
}
constexpr Names<2> names_of(Selection /*tag*/) {
  return {"selection", {"pyramid", "square"}};
}
constexpr Names<5> names_of(Basis /*tag*/) {
  return {"basis", {"zernike", "pseudo_zernike", "pct", "pst", "pcet"}};
}

template <class Option>
std::string_view name(Option option) {
  return names_of(option).values.at(size_t(option));
}

template <class Option>
Option parse(std::string_view op, std::string_view text) {
  constexpr auto kNames = names_of(Option{});
  for (size_t i = 0; i < kNames.values.size(); ++i) {
    if (kNames.values[i] == text) {
      return Option(i);
    }
  }
  std::string choices;
  for (const std::string_view value : kNames.values) {
    const bool is_last = value == kNames.values.back();
    choices += c10::str(choices.empty() ? "'" : is_last ? " or '" : ", '", value, "'");
  }
  C10_THROW_ERROR(
      ValueError, c10::str(op, ": ", kNames.argument, " must be ", choices, ", got '", text, "'"));
}

} // namespace psept
