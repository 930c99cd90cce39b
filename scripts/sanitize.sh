#!/usr/bin/env bash
# The kernels' tests under AddressSanitizer and UBSan.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
set_up dev
cd "$root"
prefix=$root/build/sanitized/prefix
rm -rf "$prefix"
quietly cmake -S . -B build/sanitized -G Ninja -DPython_EXECUTABLE="$venv/bin/python" \
    -DMUMIMO_SANITIZE=ON -DCMAKE_INSTALL_PREFIX="$prefix" -DGR_PYTHON_DIR=python
quietly ninja -C build/sanitized -j "$(nproc)" install
# Python is not built with the sanitizers, so their runtime must load first, and its leaks are many.
export PYTHONPATH=$prefix/python ASAN_OPTIONS=detect_leaks=0
runtime="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)"
LD_PRELOAD=$runtime "$venv/bin/python" -c '
import sys, pytest
from gnuradio.mumimo import kernels
assert "sanitized" in kernels.__file__, kernels.__file__
sys.exit(pytest.main(["--capture=sys", "tests/kernels", "tests/coding"]))'
