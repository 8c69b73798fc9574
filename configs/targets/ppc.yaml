version: 1
description: 32-bit big-endian PowerPC Linux, on QEMU's user mode
triple: powerpc-linux-gnu
sysroot: /usr/powerpc-linux-gnu
linker_flags: [-static, -fuse-ld=lld]
results: stdout
runner:
  kind: command
  command: [qemu-ppc, "{image}"]
  parallel: true
