#!/usr/bin/env bash
# Installs the committed tree in each supported way, into a scratch folder. From there, each must
# run a simulation, and compile and run an example. Name some of: cmake wheel git
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
set_up dev
python=$(sh "$root/scripts/find-python.sh")
numpy=numpy==$("$python" -c 'import numpy; print(numpy.__version__)')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git clone -q "$root" "$scratch/source"
cd "$scratch"

new_venv() { quietly "$python" -m venv --system-site-packages "$1"; }

# exercise PREFIX PYTHON
exercise() {
    local mumimo=$1/bin/mumimo
    "$mumimo" simulate --frames 4 --ebn0 12 --json | grep '"bit_errors": 0,' >/dev/null
    "$mumimo" doctor | grep "gr-mumimo .* in $1" >/dev/null
    quietly "$mumimo" grc link --compile "$1-example"
    "$2" "$1-example/link.py" --frames 3 | grep '^3 frames' >/dev/null
}

check_cmake() {
    new_venv "$scratch/packages"
    quietly packages/bin/pip install -r "$venv/requirements.txt"
    quietly cmake -S source -B build -DCMAKE_INSTALL_PREFIX="$scratch/cmake" \
        -DPython_EXECUTABLE="$scratch/packages/bin/python"
    quietly cmake --build build -j "$(nproc)"
    quietly cmake --install build
    PYTHONPATH=$(echo "$scratch"/cmake/lib/python3*/site-packages) \
        exercise "$scratch/cmake" packages/bin/python
    quietly cmake --build build --target uninstall
    [[ -z $(find cmake -type f) ]]
}

check_wheel() {
    new_venv "$scratch/wheel"
    quietly wheel/bin/pip wheel --no-deps -w dist ./source
    quietly wheel/bin/pip install dist/*.whl "$numpy"
    exercise "$scratch/wheel" wheel/bin/python
}

check_git() {
    new_venv "$scratch/git"
    quietly git/bin/pip install "git+file://$scratch/source" "$numpy"
    exercise "$scratch/git" git/bin/python
}

(($#)) || set -- cmake wheel git
for way; do
    "check_$way"
    echo "installation by $way: works"
done
