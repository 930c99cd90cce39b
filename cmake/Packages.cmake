# The Python packages that we need and this Python lacks. python/mumimo/bundled.py finds them.
option(MUMIMO_BUNDLE_PACKAGES "Fetch missing Python packages, and install them with ours" ON)

set(bundle ${PROJECT_BINARY_DIR}/packages)
if(MUMIMO_BUNDLE_PACKAGES)
  add_custom_command(OUTPUT ${bundle}.stamp
      COMMAND ${Python_EXECUTABLE} -B ${PROJECT_SOURCE_DIR}/scripts/bundle_packages.py ${bundle}
      COMMAND ${CMAKE_COMMAND} -E touch ${bundle}.stamp
      DEPENDS pyproject.toml scripts/bundle_packages.py
      COMMENT "Looking for missing Python packages" VERBATIM)
  add_custom_target(python_packages ALL DEPENDS ${bundle}.stamp)
  # Two versions of one package must never lie over each other.
  install(CODE "file(REMOVE_RECURSE \"\$ENV{DESTDIR}${full_package_dir}/_packages\")")
  install(DIRECTORY ${bundle}/ DESTINATION ${package_dir}/_packages
          USE_SOURCE_PERMISSIONS MESSAGE_NEVER)
endif()
