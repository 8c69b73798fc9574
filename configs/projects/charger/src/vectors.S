    .section .vectors, "a"
    .word __stack_top
    .word reset_handler
