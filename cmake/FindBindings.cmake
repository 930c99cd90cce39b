# pybind11: the Python's own if it has one, else the system's.
execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir ERROR_QUIET
                OUTPUT_VARIABLE pythons_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(pybind11 CONFIG REQUIRED HINTS ${pythons_pybind11})

execute_process(COMMAND ${Python_EXECUTABLE} -c "import numpy; print(numpy.__version__)" ERROR_QUIET
                OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE)
if(numpy_version VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
  unset(pybind11_DIR CACHE) # so that the next run looks again
  message(FATAL_ERROR "NumPy ${numpy_version} needs pybind11 2.12 or later, not "
          "${pybind11_VERSION}. Install a newer one where NumPy is, or set pybind11_DIR.")
endif()
