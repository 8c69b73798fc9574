version: 1
extends: cortex-m3
description: Arm Cortex-M4, hard float, on QEMU's MPS2 AN386 board
triple: thumbv7em-none-eabihf
flags: [-mcpu=cortex-m4, -mthumb, -mfloat-abi=hard, -mfpu=fpv4-sp-d16, -fshort-enums]
runner:
  kind: command
  command: [qemu-system-arm, -M, mps2-an386, -display, none, -monitor, none, -serial, none, -nic, none,
            -semihosting, -kernel, "{image}"]
  parallel: true
