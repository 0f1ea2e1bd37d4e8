// `fit_disk` in one pass over the pixels.
#pragma once

#include "cpu/planes.h"

namespace psept::cpu {

/// `Shortcuts::spread`, which writes (planes, 3).
template <class T>
void spread_of_planes(const Planes<T>& images, Size size, double threshold, T* out);

} // namespace psept::cpu
