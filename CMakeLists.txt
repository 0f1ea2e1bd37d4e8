# Builds the same sources as setup.py into a library that needs no Python. See docs/deploying.md.
cmake_minimum_required(VERSION 3.21)

file(STRINGS psept_torch/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(psept VERSION ${version} LANGUAGES CXX)

option(PSEPT_CUDA "Build the CUDA kernels" OFF)
option(PSEPT_EMULATOR "Build the emulator that tests the CUDA kernels on a CPU" OFF)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

if(PSEPT_CUDA)
  set(CMAKE_CUDA_ARCHITECTURES 75 CACHE STRING "")
  enable_language(CUDA)
endif()

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
include(cmake/pseptTorch.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS csrc/*.cpp)
if(NOT PSEPT_CUDA AND NOT PSEPT_EMULATOR)
  list(FILTER sources EXCLUDE REGEX "/csrc/cuda/[^/]+$")
endif()
add_library(psept SHARED ${sources})
if(PSEPT_EMULATOR)
  target_sources(psept PRIVATE tests/emulator/backend.cpp)
endif()
add_library(psept::psept ALIAS psept)
target_compile_features(psept PUBLIC cxx_std_20)
target_compile_definitions(psept PRIVATE AT_PER_OPERATOR_HEADERS)
target_compile_options(psept PRIVATE
  "$<$<COMPILE_LANGUAGE:CXX>:-fno-math-errno;-falign-loops=64;-Wno-psabi>")
target_include_directories(
  psept
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/csrc/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE csrc)
target_link_libraries(psept PUBLIC psept::torch)
# The link path alone would leave out a torch that lies inside this tree, as in .venv.
set_target_properties(psept PROPERTIES
  CXX_VISIBILITY_PRESET hidden
  INSTALL_RPATH "${PSEPT_TORCH_ROOT}/lib"
  INSTALL_RPATH_USE_LINK_PATH ON)

# As in setup.py, the files of each top folder are compiled as one, so that torch's headers are read
# once for them all. The files in cpu/targets each set an instruction set, and so stay apart.
set_target_properties(psept PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  file(RELATIVE_PATH path "${PROJECT_SOURCE_DIR}/csrc" "${source}")
  if(NOT path MATCHES "^cpu/targets/")
    string(REGEX MATCH "^[a-z]+" folder "${path}")
    set_source_files_properties("${source}" PROPERTIES UNITY_GROUP "${folder}")
  endif()
endforeach()

# A program that only loads a model names none of our symbols, and the linker would drop us.
if(NOT APPLE)
  target_link_libraries(psept INTERFACE
    "-Wl,--push-state,--no-as-needed,$<TARGET_FILE:psept::psept>,--pop-state")
endif()

if(PSEPT_CUDA)
  find_library(PSEPT_C10_CUDA c10_cuda PATHS "${PSEPT_TORCH_ROOT}/lib" NO_DEFAULT_PATH REQUIRED)
  target_sources(psept PRIVATE csrc/cuda/launch.cu)
  target_compile_options(psept PRIVATE
    "$<$<COMPILE_LANGUAGE:CUDA>:-std=c++20;--expt-relaxed-constexpr>")
  target_link_libraries(psept PRIVATE "${PSEPT_C10_CUDA}")
  set_target_properties(psept PROPERTIES CUDA_RUNTIME_LIBRARY Shared CUDA_VISIBILITY_PRESET hidden)
endif()

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/psept")
configure_file(cmake/pseptConfig.cmake.in pseptConfig.cmake @ONLY)
write_basic_package_version_file(pseptConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS psept EXPORT pseptTargets)
install(EXPORT pseptTargets NAMESPACE psept:: DESTINATION "${package_dir}")
install(DIRECTORY csrc/include/ DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(
  FILES cmake/pseptTorch.cmake
        "${PROJECT_BINARY_DIR}/pseptConfig.cmake"
        "${PROJECT_BINARY_DIR}/pseptConfigVersion.cmake"
  DESTINATION "${package_dir}")
