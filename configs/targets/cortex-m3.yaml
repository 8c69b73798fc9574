version: 1
description: Arm Cortex-M3, soft float, on QEMU's MPS2 AN385 board
triple: thumbv7m-none-eabi
flags: [-mcpu=cortex-m3, -mthumb, -mfloat-abi=soft, -fshort-enums]
sysroot: /usr/lib/picolibc/arm-none-eabi
compiler_flags: [-Os]
linker: arm-none-eabi-gcc
linker_flags: [--specs=picolibc.specs, -nostartfiles]
startup: [builtin:cortex-m.c]
linker_script: builtin:bare-metal.ld
memory:
  flash: {origin: 0x00000000, size: 4M}
  ram: {origin: 0x20000000, size: 4M}
  stack: 256K
results: semihosting
runner:
  kind: command
  command: [qemu-system-arm, -M, mps2-an385, -display, none, -monitor, none, -serial, none, -nic, none,
            -semihosting, -kernel, "{image}"]
  parallel: true
