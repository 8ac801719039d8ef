#!/usr/bin/env bash
# Runs the golden tests on other platforms, to show that a seed gives the same bits on each.
#
#   scripts/platforms.sh [3.13] [3.14] [windows] [arm]      # by default, all four
#
# It is for x86-64 Debian 12, and needs micromamba, which fetches each Python from conda-forge.
#   windows: apt-get install wine wine64 binutils-mingw-w64-x86-64
#   arm:     apt-get install qemu-user libc6-arm64-cross libstdc++6-arm64-cross
# Environments are kept in $PLATFORMS_FOLDER, by default build/platforms, for the next time.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=${PLATFORMS_FOLDER:-$checkout/build/platforms}
packages=(pytest colorama pandas scikit-learn)
tests=(-m pytest -q -p no:cacheprovider --import-mode=importlib tests/golden)

require() {
    for program in "$@"; do
        command -v "$program" >/dev/null || { echo "$program is missing. See the top of $0." >&2; exit 2; }
    done
}

make_python() { # folder, conda platform, version
    [ -d "$1" ] || micromamba create -q -y -p "$work/$1" --platform "$2" -c conda-forge "python=$3" pip
}

install_foreign() { # site-packages, wheel platforms
    local target=$1
    shift
    rm -rf "$target/pygpquick"
    python3 -m pip install -q --no-compile --no-warn-conflicts --upgrade --only-binary=:all: --python-version 3.11 \
        "${@/#/--platform=}" --target "$target" wheel/*.whl "${packages[@]}"
}

on_linux() {
    make_python "linux-$1" linux-64 "$1"
    "linux-$1/bin/python" -m pip install -q wheel/*.whl "${packages[@]}"
    "linux-$1/bin/python" -m pip install -q --force-reinstall --no-deps wheel/*.whl
    "linux-$1/bin/python" "${tests[@]}"
}

on_windows() {
    require wine x86_64-w64-mingw32-ld
    make_python windows win-64 3.11
    install_foreign windows/Lib/site-packages win_amd64
    export WINEPREFIX=$work/wine WINEDEBUG=-all
    if [ ! -d wine ]; then
        wineboot -i
        wine winecfg -v win10
        # pydantic's core needs a library that Wine 8 lacks.
        printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >prng.def
        x86_64-w64-mingw32-ld --shared -e 0 prng.def -o wine/drive_c/windows/system32/bcryptprimitives.dll
    fi
    # NumPy needs crealf, which Wine's own C library lacks.
    WINEDLLOVERRIDES="ucrtbase=n,b" wine windows/python.exe "${tests[@]}" </dev/null 2>&1 | cat
}

on_arm() {
    require qemu-aarch64
    make_python arm linux-aarch64 3.11
    install_foreign arm/lib/python3.11/site-packages manylinux{_2_28,_2_27,2014}_aarch64
    # With one thread, no process is started, which would need the emulator too.
    NUMBA_NUM_THREADS=1 qemu-aarch64 -cpu neoverse-n1 -L /usr/aarch64-linux-gnu arm/bin/python "${tests[@]}"
}

require micromamba
mkdir -p "$work"
cd "$work"
rm -rf wheel tests
python3 -m pip wheel -q --no-deps -w wheel "$checkout"
cp -r "$checkout/tests" .

[ $# -gt 0 ] || set -- 3.13 3.14 windows arm
failed=()
for platform in "$@"; do
    echo "== $platform"
    set +e
    (
        set -e
        case $platform in
            windows | arm) "on_$platform" ;;
            *) on_linux "$platform" ;;
        esac
    )
    [ $? -eq 0 ] || failed+=("$platform")
    set -e
done
[ ${#failed[@]} -eq 0 ] || { echo "Failed on: ${failed[*]}" >&2; exit 1; }
