version: 1
description: 8-bit AVR ATmega1284P, on simavr
triple: avr
flags: [-mmcu=atmega1284p]
sysroot: /usr/lib/avr
compiler_flags: [-Os]
linker: avr-gcc
startup: [builtin:avr.c]
memory:
  flash: {origin: 0, size: 128K}
  ram: {origin: 0x800100, size: 16K}
  stack: 4K
results: uart
runner:
  kind: command
  command: [simavr, -m, atmega1284p, -f, "16000000", "{image}"]
  parallel: true
