#!/bin/sh
# Installs what ctgen needs to build and run; with --tests or --bench, also what its tests or benchmarks need.
# Safe to repeat. It never removes a package.
# shellcheck disable=SC2086 # Lists of packages are split into words.
set -eu

packages="build-essential pkg-config clang-19 llvm-19 llvm-19-dev libclang-rt-19-dev lld-19 python3-pip"
test_packages="csmith libcsmith-dev cmake chromium lcov diff-cover python3-jsonschema python3-junitparser python3-yaml
shellcheck pyflakes3 mypy"
bench_packages="debootstrap time python3"
z3_version=5.5.0.0
z3_x86_64_sha256=fd14a8733748c4e5a6f8aa458ab592753436c97ee0900a17bcfd6f618bc7d060
oldest_z3=4.13.3
z3_home=/usr/local/lib/ctgen/z3

case "${1-}" in
"") ;;
--tests) packages="$packages $test_packages" ;;
--bench) packages="$packages $bench_packages" ;;
*) echo "usage: $0 [--tests | --bench]" >&2; exit 2 ;;
esac

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        fail "Installing needs root, and there is no sudo. Run $0 as root."
    fi
}

apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

has_z3() {
    pkg-config --atleast-version=$oldest_z3 z3 2>/dev/null
}

install_packages() {
    missing=
    for package in $packages; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing"
    apt_get update
    apt_get install -y --no-remove --no-install-recommends $missing >/dev/null ||
        fail "apt cannot install$missing without help. Debian 12 has them all; LLVM 19 is also at apt.llvm.org."
}

# Debian's Z3 is too old. Z3's own wheel holds the shared library and its headers.
install_z3() {
    [ "$(uname -m)" = x86_64 ] ||
        fail "Install Z3 $oldest_z3 or later where pkg-config finds it: the checksum here is for x86_64 only."
    echo "Installing Z3 $z3_version into $z3_home"
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    echo "z3-solver==$z3_version --hash=sha256:$z3_x86_64_sha256" >"$scratch/requirements.txt"
    /usr/bin/python3 -m pip download -q --no-deps --only-binary :all: --require-hashes \
        -r "$scratch/requirements.txt" -d "$scratch"
    /usr/bin/python3 -m zipfile -e "$scratch"/*.whl "$scratch"
    library=libz3.so.${z3_version%.*.*}
    as_root install -D -m 755 "$scratch/z3/lib/$library" "$z3_home/lib/$library"
    as_root ln -sf "$library" "$z3_home/lib/libz3.so"
    as_root install -D -m 644 -t "$z3_home/include" "$scratch"/z3/include/*.h
    cat >"$scratch/z3.pc" <<EOF
Name: z3
Description: Z3 for ctgen
Version: ${z3_version%.*}
Libs: -L$z3_home/lib -lz3
Cflags: -I$z3_home/include
EOF
    # Written last: it is what marks Z3 as installed.
    as_root install -D -m 644 "$scratch/z3.pc" /usr/local/lib/pkgconfig/z3.pc
    has_z3 || fail "pkg-config still finds an old Z3. Put /usr/local/lib/pkgconfig first in PKG_CONFIG_PATH."
}

if command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; then
    install_packages
    has_z3 || install_z3
elif ! has_z3 || ! { command -v clang-19 || command -v clang; } >/dev/null; then
    fail "This is not Debian. Install Z3 $oldest_z3 or later with its z3.pc, and your system's equivalents of:" "  $packages"
fi

if [ "${1-}" = --tests ] && ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
    rustup component add clippy rustfmt
fi

"$(dirname "$0")/setup-targets.sh"
