#!/bin/sh
# Installs the cross compilers, C libraries, emulators and the debugger that the built-in targets use.
# Safe to repeat. It never removes a package.
# shellcheck disable=SC2086 # Lists of packages are split into words.
set -eu

packages="binutils-avr gcc-avr avr-libc simavr
gcc-arm-none-eabi picolibc-arm-none-eabi
gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf
libc6-dev-powerpc-cross libgcc-12-dev-powerpc-cross qemu-user
lld-19 gdb-multiarch"
emulator_packages="qemu-system-arm qemu-system-misc"
emulators="qemu-system-arm qemu-system-riscv32"
# ctgen looks for programs in $home/bin after PATH.
home=/usr/local/lib/ctgen

if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    echo "For targets other than the host, install your system's equivalents of these Debian packages:" >&2
    echo $packages $emulator_packages >&2
    exit 0
fi

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

is_installed() {
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

emulators_work() {
    for emulator in $emulators; do
        PATH="$PATH:$home/bin" "$emulator" --version >/dev/null 2>&1 || return 1
    done
}

# A backported qemu-utils conflicts with the emulators' packages, so they are unpacked beside the system.
unpack_emulators() {
    downloads=$(mktemp -d)
    trap 'rm -rf "$downloads"' EXIT
    chmod 755 "$downloads"
    # Asking for the removal only makes the simulation list what the emulators need.
    wanted=$(apt-get -s --no-install-recommends install $emulator_packages qemu-utils- |
        sed -n 's/^Inst \([^ ]*\) \(\[[^]]*\] \)\{0,1\}(\([^ ]*\) .*/\1=\3/p')
    (cd "$downloads" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download $wanted)
    as_root mkdir -p "$home/qemu" "$home/bin"
    for package in "$downloads"/*.deb; do
        as_root dpkg-deb -x "$package" "$home/qemu"
    done
    libraries=$(printf '%s:' "$home"/qemu/usr/lib/*-linux-* "$home"/qemu/lib/*-linux-*)
    for emulator in $emulators; do
        printf '#!/bin/sh\nLD_LIBRARY_PATH=%s exec %s "$@"\n' "${libraries%:}" "$home/qemu/usr/bin/$emulator" |
            as_root tee "$home/bin/$emulator" >/dev/null
        as_root chmod 755 "$home/bin/$emulator"
    done
}

missing=
for package in $packages; do
    is_installed "$package" || missing="$missing $package"
done
if [ -z "$missing" ] && emulators_work; then
    exit 0
fi

apt_get update
if [ -n "$missing" ]; then
    echo "Installing$missing"
    apt_get install -y --no-remove --no-install-recommends $missing >/dev/null
fi
if ! emulators_work; then
    echo "Installing $emulator_packages"
    if apt-get -s --no-remove --no-install-recommends install $emulator_packages >/dev/null 2>&1; then
        apt_get install -y --no-remove --no-install-recommends $emulator_packages >/dev/null
    else
        unpack_emulators
    fi
fi
emulators_work || { echo "$emulators do not start. Install them by hand, then run this again." >&2; exit 1; }
