# ST NUCLEO-F401RE through OpenOCD and the on-board ST-LINK. Not tried on a physical board.
version: 1
extends: cortex-m4f
description: ST NUCLEO-F401RE through OpenOCD
memory:
  flash: {origin: 0x08000000, size: 512K}
  ram: {origin: 0x20000000, size: 96K}
  stack: 16K
results: ram
runner:
  kind: gdb
  server: [openocd, -f, board/st_nucleo_f4.cfg]
  address: 127.0.0.1:3333
  before_load: [monitor reset halt]
