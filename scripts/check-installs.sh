#!/usr/bin/env bash
# Installs the committed tree by the very commands of docs/installation.md, into a scratch folder,
# and then uses each installation from outside the clone. Name some of: checkout pip cmake numpy2
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git clone -q "$root" "$scratch/source"
mkdir "$scratch/home"

# The scratch folder stands in for the home folder and for /. Settings and caches stay the user's.
export XDG_CONFIG_HOME=${XDG_CONFIG_HOME:-$HOME/.config} XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
[[ ! -d $HOME/.pip ]] || ln -s "$HOME/.pip" "$scratch/home"
if command -v ccache >/dev/null; then
    CCACHE_DIR=$(ccache --get-config cache_dir)
    export CCACHE_DIR CCACHE_BASEDIR=$scratch/source CCACHE_NOHASHDIR=1
    export CMAKE_CXX_COMPILER_LAUNCHER=ccache SKBUILD_BUILD_DIR=build/pip
fi
export HOME=$scratch/home PATH=$scratch/usr/local/bin:$PATH
unset PYTHONPATH GRC_BLOCKS_PATH

sudo() {
    if [[ $1 == apt-get ]]; then
        (unset -f sudo && install_packages "${@:3}")
    else
        DESTDIR=$scratch "$@"
    fi
}

# follow HEADING: runs that section's commands in the clone.
follow() {
    local commands
    cd "$scratch/source"
    commands=$(awk -v heading="$1" '
        /^#+ / { here = (substr($0, index($0, " ") + 1) == heading) }
        /^```/ { code = ($0 == "```sh"); next }
        here && code' docs/installation.md)
    [[ -n $commands ]] || { say "the manual has no commands under: $1"; exit 1; }
    eval "$commands" </dev/null >&2
}

# expect TEXT COMMAND...
expect() {
    local output
    output=$("${@:2}" 2>&1 </dev/null) && [[ $output == *"$1"* ]] ||
        { echo "$output" >&2; say "expected '$1' from: ${*:2}"; exit 1; }
}

on_a_terminal() { "$python" -c 'import pty, sys; sys.exit(bool(pty.spawn(sys.argv[1:])))' "$@"; }

# exercise MUMIMO PYTHON
exercise() {
    local mumimo=$1 python=$2
    cd "$(mktemp -d -p "$scratch")"
    expect " in $scratch" "$mumimo" doctor
    expect "nr-4x2" "$mumimo" profiles
    expect "(0 errors" on_a_terminal "$mumimo" simulate --frames 4 --ebn0 12 --record air
    expect "nr-4x2" on_a_terminal "$mumimo" simulate --profile nr-4x2 --frames 2 --snr 20
    expect '"frames": 4' "$mumimo" decode air.sigmf-meta --json
    quietly "$mumimo" transmit --profile testbed-16x4 --frames 1 --out sent
    quietly "$mumimo" sweep --receivers bp-ga --profile paper-16x8 --ebn0 10 --frames 2 \
        --iterations 2 --workers 1 --out curve.csv
    quietly "$mumimo" plot curve.csv --out curve.png
    quietly "$mumimo" grc link --compile .
    expect "3 frames" "$python" link.py --frames 3
    expect "64" "$python" -c 'from gnuradio import mumimo; print(mumimo.open_recording("air").channels)'
}

check_checkout() {
    follow "From the checkout"
    exercise "$scratch/source/run.sh" "$scratch/source/.venv/bin/python"
}

check_pip() {
    follow "System packages"
    follow "With pip"
    exercise mumimo python
}

check_cmake() {
    local python folder build=$scratch/source/build/install
    follow "System packages"
    follow "With CMake"
    # The real /usr/local would be on Python's path. Make sure of that, and add the stand-in.
    python=$(sh "$root/scripts/find-python.sh")
    folder=$(cd "$scratch" && echo usr/local/lib/python3*/*-packages)
    expect "'/$folder'" "$python" -c 'import site; print(site.getsitepackages())'
    PYTHONPATH=$scratch/$folder exercise mumimo "$python"
    follow "Removing it"
    [[ -z $(find "$scratch/usr" -type f | head | tee -a /dev/stderr) ]] || { say "these were left"; exit 1; }
    quietly cmake "$build" -DCMAKE_INSTALL_PREFIX="$scratch/prefix" -DGR_PYTHON_DIR="$scratch/apart"
    quietly cmake --install "$build"
    quietly "$scratch/prefix/bin/mumimo" grc link --compile "$scratch/prefix/example"
}

# GNU Radio's bindings hold NumPy at their own version, so this runs without them.
check_numpy2() {
    cd "$scratch/source"
    quietly "$(sh "$root/scripts/find-python.sh")" -m venv "$scratch/numpy2"
    quietly "$scratch/numpy2/bin/pip" install . "numpy>=2" hypothesis pytest pytest-timeout
    PYTHONPATH=scripts "$scratch/numpy2/bin/python" -m pytest -p without_gnuradio \
        tests/{kernels,coding,link,channel,frontend,receiver} >&2
}

(($#)) || set -- checkout pip cmake numpy2
for way; do
    ("check_$way")
    echo "$way: works"
done
