file(GLOB kernel_sources CONFIGURE_DEPENDS *.cc)
list(FILTER kernel_sources EXCLUDE REGEX "/dispatch.cc$")

function(add_simd_path name tag lanes)
  add_library(${name} OBJECT ${kernel_sources})
  target_compile_definitions(${name} PRIVATE
      MUMIMO_NAMESPACE=${name} MUMIMO_PATH=${tag} MUMIMO_LANES=${lanes})
  target_compile_options(${name} PRIVATE -fno-math-errno ${ARGN})
  target_link_libraries(_native PRIVATE $<TARGET_OBJECTS:${name}>)
  add_dependencies(_native ${name})
endfunction()

# The baseline is linked first, so the standard-library code that all paths share is its copy.
add_simd_path(baseline Baseline 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(_native PRIVATE MUMIMO_X86)
  add_simd_path(avx2 Avx2 8 -mavx2 -mfma)
  add_simd_path(avx512 Avx512 16 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
endif()
