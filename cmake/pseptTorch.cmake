# Defines psept::torch, which is LibTorch's headers, c10 and torch_cpu, and PSEPT_TORCH_VERSION.
# find_package(Torch) would demand a full CUDA toolkit whenever torch is a CUDA build.
find_path(
  PSEPT_TORCH_ROOT include/ATen/core/Tensor.h
  PATH_SUFFIXES ../.. # torch.utils.cmake_prefix_path is <root>/share/cmake.
  PATHS "${PSEPT_BUILT_WITH_ROOT}"
  DOC "The folder that holds LibTorch's include and lib")
if(NOT PSEPT_TORCH_ROOT)
  message(FATAL_ERROR "LibTorch was not found. Add its folder, or the value of "
                      "torch.utils.cmake_prefix_path, to CMAKE_PREFIX_PATH.")
endif()
get_filename_component(PSEPT_TORCH_ROOT "${PSEPT_TORCH_ROOT}" ABSOLUTE)

file(STRINGS "${PSEPT_TORCH_ROOT}/share/cmake/Torch/TorchConfigVersion.cmake" PSEPT_TORCH_VERSION
     REGEX "^set\\(PACKAGE_VERSION \"")
string(REGEX MATCH "[0-9]+\\.[0-9]+" PSEPT_TORCH_VERSION "${PSEPT_TORCH_VERSION}")

if(NOT TARGET psept::torch)
  add_library(psept::torch INTERFACE IMPORTED GLOBAL)
  target_include_directories(psept::torch INTERFACE
    "${PSEPT_TORCH_ROOT}/include" "${PSEPT_TORCH_ROOT}/include/torch/csrc/api/include")
  target_link_libraries(psept::torch INTERFACE
    "${PSEPT_TORCH_ROOT}/lib/libtorch_cpu${CMAKE_SHARED_LIBRARY_SUFFIX}"
    "${PSEPT_TORCH_ROOT}/lib/libc10${CMAKE_SHARED_LIBRARY_SUFFIX}")
endif()
