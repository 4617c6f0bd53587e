#!/bin/sh
# Every linter, on all the code. They all run, whichever fails.
set -u
status=0

check() {
    echo "lint: $1"
    "$@" || status=1
}

# tidy FLAGS PATH...; mm/ports and tools/bench/linux are passed over unless their files are named.
tidy() {
    flags=$1
    shift
    echo "lint: clang-tidy $*"
    # shellcheck disable=SC2086 # a list of flags
    output=$(find "$@" \( -path mm/ports -o -path tools/bench/linux \) -prune -o -name '*.c' -print0 |
        xargs -0 -P "${JOBS:-2}" -I{} \
        clang-tidy --quiet {} -- -std=c11 -Imm/include -Ikernel -Itests $flags 2>&1) || status=1
    printf '%s\n' "$output" | grep -v -e 'warnings\{0,1\} generated' -e '^$'
}

# shellcheck disable=SC2046 # the project's paths have no spaces
check clang-format --dry-run --Werror $(find mm kernel tests tools docs -name '*.[ch]')
tidy '--target=x86_64-elf -ffreestanding' mm kernel tests/unit tests/kernel
tidy '-D_GNU_SOURCE -isystem build/dist' tests/host tests/fuzz tests/interleave tools
# The module's glue.c needs Linux's headers, which only its benchmark fetches.
tidy '-D_GNU_SOURCE -DKH_KMALLOC_PREFIX=kh_' tools/bench/linux/contest.c tools/bench/linux/init.c
tidy '-D_GNU_SOURCE -isystem build/dist' tests/released tests/package tests/ports/bare tests/ports/stack_depths.c
tidy '-isystem build/dist -Itests/ports/freertos' mm/ports/*freertos.c tests/ports/freertos
tidy '--target=thumbv7m-none-eabi -isystem build/dist -isystem /usr/include/newlib -Itests/ports -Itests/ports/freertos' \
    mm/ports/*newlib.c tests/ports/m3
tidy '--target=i686-elf -ffreestanding -isystem build/dist' docs

check "${PYTHON:-python3}" tools/build/layers.py
check "${PYTHON:-python3}" tools/build/mm_layers.py
check /usr/bin/flake8 tools tools/kheap tests
check /usr/bin/mypy --strict --cache-dir build/mypy tools/kheap tools/runner
check /usr/bin/mypy --strict --cache-dir build/mypy tools/bench tools/build
check shellcheck .ci/run tools/build/*.sh
exit $status
