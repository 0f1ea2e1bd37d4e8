cmake_minimum_required(VERSION 3.21)
project(psept_examples LANGUAGES CXX)

find_package(psept REQUIRED)

foreach(program features run_model)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program} PRIVATE psept::psept)
endforeach()
