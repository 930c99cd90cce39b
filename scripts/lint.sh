#!/usr/bin/env bash
# ruff on all Python, mypy on the source, and clang-format and compiler warnings on the C++.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
set_up dev
cd "$root"
"$venv/bin/ruff" check .
"$venv/bin/ruff" format --check python tests benchmarks examples scripts
"$venv/bin/mypy"
find include lib python \( -name '*.cc' -o -name '*.h' \) -print0 |
    xargs -0 clang-format --dry-run --Werror
quietly cmake -S . -B build/strict -G Ninja -DPython_EXECUTABLE="$venv/bin/python" \
    -DMUMIMO_WERROR=ON
quietly ninja -C build/strict -j "$(nproc)"
echo "C++: formatted, and no warnings"
