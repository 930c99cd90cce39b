# Sourced by run.sh and test.sh: installs what is missing, builds what changed, and leaves $venv
# ready to run this checkout. Everything it says goes to standard error.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
build=$root/build/dev
cores=$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)

say() { echo "setup: $*" >&2; }

# Runs a command silently, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1 </dev/null) || { echo "$output" >&2; say "failed: $*"; exit 1; }
}

install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        say "this is not Debian or Ubuntu; assuming you have the equivalents of: $*"
        return
    fi
    local package missing=() as_root=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing with apt: ${missing[*]}"
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq >&2 || say "apt-get update failed; trying the lists at hand"
    quietly "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# set_up run|dev|docs: `dev` adds what the tests and the checks need, and `docs` what the site does.
set_up() {
    local level=$1 stamp=$venv/ready-$1 wanted
    wanted="$root $(cat "$root/pyproject.toml" "$root/scripts/setup.sh" | cksum)"
    mkdir -p "$root/build"
    exec 9>"$root/build/lock"
    # Two set-ups at once wait for each other, on systems that have flock.
    if command -v flock >/dev/null; then flock 9; fi
    if [[ ! -x $venv/bin/python || $(cat "$stamp" 2>/dev/null) != "$wanted" ]]; then
        install_dependencies "$level"
        echo "$wanted" | tee "$venv/ready-run" >"$stamp"
    fi
    build_kernels
    exec 9>&-
}

install_dependencies() {
    local packages=(g++ cmake ninja-build pybind11-dev python3-dev python3-venv python3-scipy
        python3-matplotlib libopenblas0 gir1.2-gtk-3.0)
    [[ $1 == dev ]] && packages+=(clang-format git tshark)
    [[ -n $(sh "$root/scripts/find-python.sh") ]] || packages+=(gnuradio)
    install_packages "${packages[@]}"

    local python
    python=$(sh "$root/scripts/find-python.sh")
    [[ -n $python ]] || { say "no Python here imports GNU Radio; set MUMIMO_PYTHON"; exit 1; }
    # A venv and a build folder remember where they are, so a moved checkout starts them again.
    [[ $(cat "$venv/checkout" 2>/dev/null) == "$root" ]] || rm -rf "$venv" "$build"
    [[ -x $venv/bin/python ]] || quietly "$python" -m venv --system-site-packages "$venv"
    echo "$root" >"$venv/checkout"

    say "installing Python packages into .venv"
    quietly "$venv/bin/python" "$root/scripts/link_checkout.py"
    local extras=
    [[ $1 == run ]] || extras=$1
    "$venv/bin/python" "$root/scripts/requirements.py" $extras >"$venv/requirements.txt"
    quietly "$venv/bin/python" -m pip install -r "$venv/requirements.txt"
}

build_kernels() {
    if [[ ! -f $build/build.ninja ]]; then
        say "building the kernels"
        quietly cmake -S "$root" -B "$build" -G Ninja -DPython_EXECUTABLE="$venv/bin/python" \
            -DCMAKE_LIBRARY_OUTPUT_DIRECTORY="$root/python/mumimo/kernels" \
            -DMUMIMO_BUNDLE_PACKAGES=OFF
    fi
    quietly ninja -C "$build" -j "$cores"
}
