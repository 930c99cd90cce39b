if(SKBUILD)
  set(python_dir .)
  set(data_dir ${SKBUILD_DATA_DIR}/share/gnuradio)
else()
  # Where this Python looks under the prefix, or else the conventional place.
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c "
import os, site, sys
prefix = os.path.realpath(sys.argv[1])
searched = [*site.getsitepackages(), site.getusersitepackages()]
known = [os.path.relpath(os.path.realpath(path), prefix) for path in searched]
usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
print(next((path for path in known if path.startswith('lib')), usual))" ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE default_python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT GR_PYTHON_DIR)
    set(GR_PYTHON_DIR ${default_python_dir})
  endif()
  set(python_dir ${GR_PYTHON_DIR})
  set(data_dir share/gnuradio)

  configure_file(cmake/mumimo.in mumimo @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/mumimo DESTINATION bin)
  add_custom_target(uninstall
      COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake
      WORKING_DIRECTORY ${PROJECT_BINARY_DIR})
endif()

set(package_dir ${python_dir}/gnuradio/mumimo)
install(TARGETS _native DESTINATION ${package_dir}/kernels)
install(DIRECTORY python/mumimo/ DESTINATION ${package_dir}
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
if(NOT SKBUILD)
  # GR_PYTHON_DIR may lie anywhere, so the package is told where its blocks and examples went.
  # The prefix is read late, since `cmake --install --prefix` may change it.
  set(full_package_dir ${package_dir})
  if(NOT IS_ABSOLUTE ${package_dir})
    set(full_package_dir "\${CMAKE_INSTALL_PREFIX}/${package_dir}")
  endif()
  install(CODE "
    get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}/\" ABSOLUTE)
    file(WRITE \"\$ENV{DESTDIR}${full_package_dir}/prefix.txt\" \"\${prefix}\")
    list(APPEND CMAKE_INSTALL_MANIFEST_FILES \"${full_package_dir}/prefix.txt\")")
endif()
install(DIRECTORY grc/ DESTINATION ${data_dir}/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${data_dir}/examples/mumimo PATTERN __pycache__ EXCLUDE)
