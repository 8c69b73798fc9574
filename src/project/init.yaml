# yaml-language-server: $schema={schema}
# Paths are relative to this file. Options on the command line override it.
version: 1

{files}

# Files and folders to leave out.
{exclude}

# Compiler flags for every file. `ctgen flags` shows what each file gets.
{flags}

# Where the tests run. `ctgen targets` lists the choices.
target: {target}

# c0 (statements), c1 (branches), mcdc or path.
criterion: c1

output: ctgen-out

# `ctgen test` fails below these percentages.
# thresholds:
#   total: 95
#   function: 80

# Settings for some files.
# files:
#   src/control/*.c:
#     criterion: mcdc
#     time_limit: 120

# Settings, contracts and accepted gaps for single functions.
# functions:
#   set_speed:
#     ranges:
#       speed: [0, 300]
#     postconditions:
#       - __rtt_return <= 100
#     stubs: [read_sensor]
#     justify:
#       - condition: mode > MODE_LAST
#         outcome: true
#         reason: Guards against corrupted memory.
