# yaml-language-server: $schema=../../schemas/ctgen.schema.json
# A battery charger's firmware. Try `ctgen test`, and then `ctgen test --target cortex-m3`.
version: 1

sources: src/**/*.c
flags: [-Iinclude, -DCELLS=4]
contracts: contracts.yaml

thresholds:
  total: 100

files:
  src/control/*.c:
    criterion: mcdc
    boundaries: true

functions:
  frame_parse:
    array_size: 16
  charge_current:
    justify:
      - condition: milliamps > FAST_MA
        reason: A last limit, in case the table above grows.
