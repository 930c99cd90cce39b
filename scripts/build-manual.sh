#!/usr/bin/env bash
# Builds the manual into build/site. A broken link, anchor or docstring fails it.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
set_up docs
cd "$root"
quietly "$venv/bin/python" -m mkdocs build
echo "manual: build/site/index.html"
