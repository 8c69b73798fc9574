version: 1
description: RISC-V RV32IMAC on QEMU's virt board
triple: riscv32-unknown-elf
flags: [-march=rv32imac, -mabi=ilp32]
sysroot: /usr/lib/picolibc/riscv64-unknown-elf
compiler_flags: [-Os, -mno-relax]
linker: riscv64-unknown-elf-gcc
linker_flags: [--specs=picolibc.specs, -nostartfiles]
startup: [builtin:riscv.c]
linker_script: builtin:bare-metal.ld
memory:
  flash: {origin: 0x80000000, size: 4M}
  ram: {origin: 0x80400000, size: 4M}
  stack: 256K
results: semihosting
runner:
  kind: command
  command: [qemu-system-riscv32, -M, virt, -bios, none, -display, none, -monitor, none, -serial, none, -nic, none,
            -semihosting, -kernel, "{image}"]
  parallel: true
