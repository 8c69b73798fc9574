# yaml-language-server: $schema=../../schemas/ctgen.schema.json
# The least that a project needs. This one tests the files in examples/.
version: 1
sources: ../../../examples/speed.c
flags: -I../../../examples/include
