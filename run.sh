#!/usr/bin/env bash
# Sets up what is missing, then runs `mumimo ARGS`, or the demo if there are none.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/scripts/setup.sh"
set_up run
(($#)) || set -- simulate --profile paper-64x8 --ebn0 10 --frames 200 --seed 1
exec "$venv/bin/python" -m gnuradio.mumimo "$@"
