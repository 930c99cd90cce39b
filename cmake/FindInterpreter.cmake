# The python3 on PATH is often not GNU Radio's. Unless told which to use, take one that is.
if(NOT Python_EXECUTABLE)
  execute_process(COMMAND sh ${PROJECT_SOURCE_DIR}/scripts/find-python.sh
                  OUTPUT_VARIABLE gnuradio_python OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT gnuradio_python)
    message(FATAL_ERROR "No Python here imports GNU Radio. Install it, or set Python_EXECUTABLE.")
  endif()
  set(Python_EXECUTABLE ${gnuradio_python} CACHE FILEPATH "The Python that runs GNU Radio")
endif()
