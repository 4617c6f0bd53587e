# The library for a CMake project, as kheap::kheap. docs/porting.md shows how to use it.
cmake_minimum_required(VERSION 3.13)

file(STRINGS include/kheap/base.h version_line REGEX "define KH_VERSION \"")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(kheap VERSION ${version} LANGUAGES C)

option(KHEAP_NEWLIB "Replace the malloc of newlib or picolibc" OFF)

# Making a cache entry would drop a value that the parent project has set.
if(NOT DEFINED KHEAP_FREERTOS)
    set(KHEAP_FREERTOS OFF CACHE STRING "The FreeRTOS heap to stand in for: OFF, heap_4 or heap_5")
endif()
if(NOT DEFINED KHEAP_FREERTOS_TARGET)
    set(KHEAP_FREERTOS_TARGET freertos_kernel CACHE STRING "The target that has FreeRTOS's headers")
endif()

file(GLOB sources CONFIGURE_DEPENDS *.c */*.c)
list(FILTER sources EXCLUDE REGEX "/ports/[^/]*$")

add_library(kheap STATIC ${sources})
add_library(kheap::kheap ALIAS kheap)
set_target_properties(kheap PROPERTIES C_STANDARD 11 C_STANDARD_REQUIRED ON)
target_include_directories(kheap PUBLIC include)
target_compile_options(kheap PRIVATE -ffunction-sections -fdata-sections)

# The linker is told to take each port, even if only a library that comes later calls it.
if(KHEAP_NEWLIB)
    target_sources(kheap PRIVATE ports/kheap_newlib.c)
    target_link_options(kheap INTERFACE "LINKER:--undefined=malloc")
endif()

if(KHEAP_FREERTOS)
    if(NOT KHEAP_FREERTOS MATCHES "^heap_[45]$")
        message(FATAL_ERROR "KHEAP_FREERTOS must be OFF, heap_4 or heap_5, not ${KHEAP_FREERTOS}")
    endif()
    target_sources(kheap PRIVATE ports/kheap_freertos.c)
    target_compile_definitions(kheap PRIVATE KH_FREERTOS_HEAP_5=$<STREQUAL:${KHEAP_FREERTOS},heap_5>)
    target_link_libraries(kheap PRIVATE ${KHEAP_FREERTOS_TARGET})
    target_link_options(kheap INTERFACE "LINKER:--undefined=pvPortMalloc")
endif()
