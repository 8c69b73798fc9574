# cmake -B build --toolchain cmake/arm-none-eabi.cmake
cmake_minimum_required(VERSION 3.21)
project(charger C ASM)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_library(charger OBJECT
    src/control/charger.c
    src/drivers/adc.c
    src/protocol/frame.c
    src/main.c
    src/vectors.S)
target_include_directories(charger PRIVATE include)
target_compile_definitions(charger PRIVATE CELLS=4)
target_compile_options(charger PRIVATE -Os -Wall -Werror -ffunction-sections -fstack-usage)
