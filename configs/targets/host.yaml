version: 1
description: This machine
results: stdout
runner:
  kind: command
  command: ["{image}"]
  parallel: true
