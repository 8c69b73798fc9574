#!/bin/sh
# Builds target/package/ctgen_VERSION_ARCH.deb from target/release/ctgen and the Z3 that it links.
set -eu
cd "$(dirname "$0")/.."
umask 022

binary=${CARGO_TARGET_DIR:-target}/release/ctgen
version=$("$binary" --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)
z3=$(ldd "$binary" | awk '$1 ~ /^libz3\.so\.[0-9]+\.[0-9]+/ { print $3; exit }')
[ -n "$z3" ] || { echo "$binary does not link the Z3 that \`make setup\` installs." >&2; exit 1; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/root
share=$root/usr/share

install -D -s "$binary" "$root/usr/bin/ctgen"
install -D -m 644 -t "$root/usr/lib/ctgen" "$z3"
install -D -m 644 -t "$root/usr/include/ctgen" c-runtime/rtt_annotations.h
install -D -m 644 -t "$share/doc/ctgen" README.md LICENSE-MIT LICENSE-APACHE
install -D -m 644 toolchain/copyright "$share/doc/ctgen/copyright"
git ls-files docs examples configs | tar -cf - -T - | tar -xf - -C "$share/doc/ctgen" --no-same-permissions

mkdir -p "$share/man/man1" "$share/bash-completion/completions" "$share/zsh/vendor-completions" \
    "$share/fish/vendor_completions.d" "$root/DEBIAN"
"$binary" man "$share/man/man1"
gzip -9n "$share"/man/man1/*
"$binary" completions bash >"$share/bash-completion/completions/ctgen"
"$binary" completions zsh >"$share/zsh/vendor-completions/_ctgen"
"$binary" completions fish >"$share/fish/vendor_completions.d/ctgen.fish"

# dpkg-shlibdeps wants to be run from a source package.
mkdir "$scratch/debian"
touch "$scratch/debian/control"
libraries=$(cd "$scratch" && dpkg-shlibdeps -O -l"$root/usr/lib/ctgen" --ignore-missing-info \
    "$root/usr/bin/ctgen" "$root"/usr/lib/ctgen/* 2>/dev/null | sed 's/^shlibs:Depends=//')
[ -n "$libraries" ] || { echo "dpkg-shlibdeps found no dependencies." >&2; exit 1; }

cat >"$root/DEBIAN/control" <<EOF
Package: ctgen
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The ctgen contributors}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: $libraries, clang-19, lld-19, make, libc6-dev
Recommends: libclang-rt-19-dev, qemu-system-arm, gcc-arm-none-eabi, picolibc-arm-none-eabi
Suggests: gdb-multiarch, qemu-system-misc, gcc-riscv64-unknown-elf, picolibc-riscv64-unknown-elf, qemu-user,
 libc6-dev-powerpc-cross, libgcc-12-dev-powerpc-cross, simavr, gcc-avr, avr-libc
Section: devel
Priority: optional
Description: unit test generator for embedded C
 ctgen generates unit tests that cover C functions, builds them, and runs
 them on the host, on emulators or on boards. It needs no harness and no
 change to the sources.
EOF

mkdir -p target/package
dpkg-deb --root-owner-group -Zzstd -z9 --build "$root" "target/package/ctgen_${version}_$architecture.deb"
