# Arduino Uno R3 through its boot loader and USB serial port. Not tried on a physical board.
version: 1
extends: avr
description: Arduino Uno R3 through avrdude
flags: [-mmcu=atmega328p]
memory:
  flash: {origin: 0, size: 32256} # The boot loader has the last 512 bytes.
  ram: {origin: 0x800100, size: 2K}
  stack: 768
runner:
  kind: serial
  flash: [avrdude, -p, atmega328p, -c, arduino, -P, /dev/ttyACM0, -b, "115200", -D, -U, "flash:w:{image}:e"]
  port: /dev/ttyACM0
  baud: 38400
  shared_port: true
