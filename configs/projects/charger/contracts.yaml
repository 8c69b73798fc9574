# yaml-language-server: $schema=../../schemas/contracts.schema.json
version: 1

functions:
  next_phase:
    preconditions: battery != 0
    modifies: []
    testcases:
      - when: battery->present && battery->celsius > MAX_CELSIUS
        then: __rtt_return == PHASE_FAULT
        requirements: CHG_1
      - when: battery->present && phase == PHASE_FAULT
        then: __rtt_return == PHASE_FAULT
        requirements: CHG_2
      - when: "!battery->present"
        then: __rtt_return == PHASE_IDLE
        requirements: CHG_3

  charge_current:
    ranges:
      phase: [PHASE_IDLE, PHASE_FAULT]
    postconditions: __rtt_return <= FAST_MA
    testcases:
      - when: phase == PHASE_FAULT
        then: __rtt_return == 0
        requirements: [CHG_1, CHG_4]

  # Checked where it is defined, and assumed where it is a stub.
  adc_read:
    parameters: channel
    postconditions: __rtt_return >= -1 && __rtt_return <= 4095
