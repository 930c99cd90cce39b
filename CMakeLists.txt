# One build for `cmake --install` and for pip. The C++ holds no GNU Radio type, so it needs none
# of GNU Radio's headers and works with whichever pybind11 GNU Radio was built against.
cmake_minimum_required(VERSION 3.18)
project(gr-mumimo LANGUAGES CXX)

option(MUMIMO_WERROR "Treat compiler warnings as errors" OFF)
option(MUMIMO_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
# Link-time inlining could move one SIMD path's instructions into another's.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

include(cmake/FindInterpreter.cmake)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
include(cmake/FindBindings.cmake)

add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=fast $<$<BOOL:${MUMIMO_WERROR}>:-Werror>)
if(MUMIMO_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -g -O1)
  add_link_options(-fsanitize=address,undefined)
endif()
include_directories(include)

file(GLOB bindings CONFIGURE_DEPENDS python/mumimo/bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${bindings} lib/dispatch.cc)
add_subdirectory(lib)

include(cmake/Install.cmake)
if(NOT SKBUILD)
  include(cmake/Packages.cmake)
  include(cmake/Testing.cmake)
endif()
