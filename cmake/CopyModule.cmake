# Puts the Python sources, the kernels and the bundled packages together, as an installation would.
file(REMOVE_RECURSE ${TARGET})
file(COPY ${SOURCE}/ DESTINATION ${TARGET} PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
file(COPY ${KERNELS} DESTINATION ${TARGET}/kernels)
file(CREATE_LINK ${BUNDLE} ${TARGET}/_packages SYMBOLIC)
