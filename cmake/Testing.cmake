# `ctest` and `make test` run every qa_*.py against the build folder, with nothing installed.
enable_testing()

set(modules ${PROJECT_BINARY_DIR}/test_modules)
add_test(NAME copy_module COMMAND ${CMAKE_COMMAND}
    -DSOURCE=${PROJECT_SOURCE_DIR}/python/mumimo -DKERNELS=$<TARGET_FILE:_native>
    -DBUNDLE=${bundle} -DTARGET=${modules}/gnuradio/mumimo
    -P ${PROJECT_SOURCE_DIR}/cmake/CopyModule.cmake)
set_tests_properties(copy_module PROPERTIES FIXTURES_SETUP module)

file(GLOB qa_files CONFIGURE_DEPENDS examples/qa_*.py tests/blocks/qa_*.py)
foreach(path IN LISTS qa_files)
  get_filename_component(name ${path} NAME_WE)
  add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -B ${path})
  set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED module TIMEOUT 300
      ENVIRONMENT "PYTHONPATH=${modules}:$ENV{PYTHONPATH}")
endforeach()
