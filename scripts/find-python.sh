#!/bin/sh
# Prints the path of a Python that imports GNU Radio, or nothing.
for candidate in "${MUMIMO_PYTHON:-}" python3 /usr/bin/python3 /usr/local/bin/python3; do
    [ -n "$candidate" ] || continue
    "$candidate" -c 'import sys; from gnuradio import gr; print(sys.executable)' 2>/dev/null && break
done
exit 0
