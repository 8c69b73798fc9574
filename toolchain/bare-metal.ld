/* For the built-in start-up code. ctgen puts the regions `flash` and `ram` and ctgen_stack_size before this text. */
ENTRY(ctgen_start)

SECTIONS {
    .text : {
        KEEP(*(.ctgen_entry))
        *(.text .text.*)
        *(.rodata .rodata.* .srodata .srodata.*)
    } >flash
    .init_array : ALIGN(4) {
        ctgen_constructors_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
        ctgen_constructors_end = .;
    } >flash

    /* The stack comes first, so that an overflow faults and does not change variables. */
    ctgen_stack_top = ORIGIN(ram) + (ctgen_stack_size & ~15);

    /* A section with a name of the unit's own lands after .data, where it is copied too. */
    .data ctgen_stack_top : ALIGN_WITH_INPUT { *(.data .data.* .sdata .sdata.*) } >ram AT>flash
    .tdata : ALIGN_WITH_INPUT { *(.tdata .tdata.*) } >ram AT>flash
    .tbss : { *(.tbss .tbss.* .tcommon) } >ram
    /* .tbss takes no room by itself. */
    .bss (NOLOAD) : {
        . += SIZEOF(.tbss) + ALIGNOF(.tbss);
        *(.bss .bss.* .sbss .sbss.* COMMON)
        . = ALIGN(8);
    } >ram

    ctgen_data_start = ADDR(.data);
    ctgen_data_source = LOADADDR(.data);
    ctgen_data_end = ADDR(.tdata) + SIZEOF(.tdata);
    ctgen_bss_end = ADDR(.bss) + SIZEOF(.bss);
    ctgen_tls_start = SIZEOF(.tdata) ? ADDR(.tdata) : ADDR(.tbss);
    ctgen_arm_thread_pointer = ctgen_tls_start - MAX(8, MAX(ALIGNOF(.tdata), ALIGNOF(.tbss)));

    /* For malloc in picolibc and in newlib. */
    PROVIDE(__heap_start = ctgen_bss_end);
    PROVIDE(__heap_end = ORIGIN(ram) + LENGTH(ram));
    PROVIDE(end = ctgen_bss_end);

    /DISCARD/ : { *(.eh_frame .ARM.exidx* .ARM.extab*) }
}
