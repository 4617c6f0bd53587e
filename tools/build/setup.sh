#!/bin/sh
# setup.sh GROUP...: says which packages those groups lack and, on Debian or Ubuntu, installs them.
# With NO_INSTALL set it only says. Exits 1 if something is still missing, unless its group is
# optional: then it says what is left out.
# setup.sh --has GROUP...: whether nothing is missing. setup.sh --insist GROUP...: none is optional.
set -eu

# GROUP PACKAGE PROBE, where a probe is a command or, with a slash, a file pattern.
table() {
    case $(uname -m) in
    x86_64) cross=gcc ;;
    *) cross=gcc-x86-64-linux-gnu ;;
    esac
    compiler=${CROSS_COMPILE:-x86_64-linux-gnu-}gcc
    if [ -z "${CROSS_COMPILE:-}" ] && command -v x86_64-elf-gcc >/dev/null; then
        compiler=x86_64-elf-gcc
    fi
    python=python3
    if command -v apt-get >/dev/null; then
        python=/usr/bin/python3
    fi
    cat <<END
run     $cross                     $compiler
run     python3                    $python
run     qemu-system-x86            qemu-system-x86_64
debug   gdb                        gdb
iso     grub-common                grub-mkrescue
iso     grub-pc-bin                /usr/lib/grub/i386-pc/cdboot.img
iso     grub-efi-amd64-bin         /usr/lib/grub/x86_64-efi/multiboot2.mod
iso     xorriso                    xorriso
iso     mtools                     mformat
host    gcc                        cc
host    libc6-dev                  /usr/include/pthread.h
test    gcc                        cc
test    libc6-dev                  /usr/include/pthread.h
uefi    ovmf                       /usr/share/*/OVMF*.fd
package clang                      clang
package g++                        g++
package gdb                        gdb
package git                        git
package libopenblas0-pthread       /usr/lib/*/openblas-pthread/libopenblas.so.0
package rustc                      /usr/bin/rustc
ltrace  ltrace                     ltrace
package valgrind                   valgrind
package man-db                     man
package perl                       perl
package pkg-config                 pkg-config
package sqlite3                    sqlite3
i686    qemu-user                  qemu-ppc
i686    gcc-i686-linux-gnu         i686-linux-gnu-gcc
i686    libc6-dev-i386-cross       /usr/i686-linux-gnu/lib/libc.a
ports   gcc-arm-linux-gnueabihf    arm-linux-gnueabihf-gcc
ports   libc6-dev-armhf-cross      /usr/arm-linux-gnueabihf/lib/libc.a
ports   gcc-riscv64-linux-gnu      riscv64-linux-gnu-gcc
ports   libc6-dev-riscv64-cross    /usr/riscv64-linux-gnu/lib/libc.a
powerpc gcc-powerpc-linux-gnu      powerpc-linux-gnu-gcc
powerpc libc6-dev-powerpc-cross    /usr/powerpc-linux-gnu/lib/libc.a
ports   gcc-arm-none-eabi          arm-none-eabi-gcc
ports   libnewlib-arm-none-eabi    /usr/lib/arm-none-eabi/newlib/nano.specs
ports   picolibc-arm-none-eabi     /usr/lib/picolibc/arm-none-eabi/picolibc.specs
ports   gcc-aarch64-linux-gnu      aarch64-linux-gnu-gcc
ports   gcc-riscv64-unknown-elf    riscv64-unknown-elf-gcc
ports   clang                      clang
ports   lld                        ld.lld
ports   cmake                      cmake
ports   git                        git
ports   qemu-system-arm            qemu-system-arm
clang   clang                      clang
loaders isolinux                   /usr/lib/ISOLINUX/isolinux.bin
loaders syslinux-common            /usr/lib/syslinux/modules/bios/mboot.c32
loaders xorriso                    xorriso
bochs   bochs                      bochs
bochs   bochs-term                 /usr/lib/*/bochs/plugins/libbx_term_gui.so
bochs   bochsbios                  /usr/share/bochs/BIOS-bochs-latest
bochs   vgabios                    /usr/share/vgabios/vgabios.bin
browser chromium                   chromium
browser fonts-dejavu-core          /usr/share/fonts/*/dejavu/DejaVuSans.ttf
fuzz    clang                      clang
fuzz    libclang-rt-dev            /usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer-*.a
fuzz32  libclang-rt-dev            /usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer-i386.a
fuzz32  g++-i686-linux-gnu         /usr/lib/gcc-cross/i686-linux-gnu/*/libstdc++.a
lint    clang-format               clang-format
lint    clang-tidy                 clang-tidy
lint    flake8                     /usr/bin/flake8
lint    libnewlib-dev              /usr/include/newlib/malloc.h
lint    mypy                       /usr/bin/mypy
lint    shellcheck                 shellcheck
bench   g++                        g++
bench   valgrind                   valgrind
bench   libboost-container-dev     /usr/lib/*/libboost_container.a
bench   libmimalloc-dev            /usr/lib/*/libmimalloc.so
bench   newlib-source              /usr/src/newlib/newlib*.tar.*
bench   xz-utils                   xz
bench   git                        git
bench   jq                         jq
bench   perl                       perl
bench   sqlite3                    sqlite3
linux   libelf1                    /usr/lib/*/libelf.so.1
END
}

# Not every architecture has these packages. Prints nothing for a group that is required.
optional_purpose() {
    case $1 in
    iso) echo "the GRUB image, and --boot bios and uefi" ;;
    uefi) echo "the tests of booting through UEFI" ;;
    ltrace) echo "the test of the real loggers" ;;
    fuzz32) echo "fuzzing on 32 bits" ;;
    powerpc) echo "the tests on PowerPC" ;;
    loaders) echo "the tests with syslinux" ;;
    bochs) echo "the tests under Bochs" ;;
    esac
}

is_present() {
    case $1 in
    */*)
        # shellcheck disable=SC2086 # the probe is a pattern
        set -- $1
        [ -e "$1" ]
        ;;
    *) command -v "$1" >/dev/null ;;
    esac
}

missing_packages() {
    table | while read -r group package probe; do
        case " $* " in
        *" $group "*) is_present "$probe" || echo "$package" ;;
        esac
    done | sort -u | tr '\n' ' '
}

can_install() {
    if ! command -v apt-get >/dev/null; then
        echo "Those are Debian's names. Install this system's equivalents, and try again." >&2
    elif [ -n "${NO_INSTALL:-}" ]; then
        echo "To install them: sudo apt-get install --no-install-recommends $missing" >&2
    elif [ "$(id -u)" != 0 ] && ! command -v sudo >/dev/null; then
        echo "As root, run: apt-get install $missing" >&2
    else
        return 0
    fi
    return 1
}

provide() {
    missing=$(missing_packages "$@")
    [ -n "$missing" ] || return 0
    echo "Missing packages: $missing" >&2
    can_install || return 1

    as_root=
    [ "$(id -u)" = 0 ] || as_root=sudo
    echo "Installing them (NO_INSTALL=1 would only list them)." >&2
    $as_root apt-get update -qq >&2 || echo "Going on with the package lists at hand." >&2
    # shellcheck disable=SC2086 # a list of words
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >&2 || true

    missing=$(missing_packages "$@")
    [ -z "$missing" ] || echo "Still missing after installing: $missing" >&2
    [ -z "$missing" ]
}

is_offered() {
    apt-cache policy "$1" 2>/dev/null | grep -q '^ *[0-9][0-9]* .* Packages$'
}

# If apt has its lists and one package is not in them, there is no point in asking for a password.
may_be_had() {
    missing=$(missing_packages "$1")
    if [ -n "$missing" ] && is_offered make; then
        for package in $missing; do
            is_offered "$package" || return 1
        done
    fi
}

case $1 in
--has)
    shift
    [ -z "$(missing_packages "$@")" ]
    exit
    ;;
--insist)
    shift
    provide "$@"
    exit
    ;;
esac

required=
for name; do
    [ -n "$(optional_purpose "$name")" ] || required="$required $name"
done
# shellcheck disable=SC2086 # a list of words
provide $required

for name; do
    purpose=$(optional_purpose "$name")
    if [ -n "$purpose" ] && ! { may_be_had "$name" && provide "$name"; }; then
        echo "Leaving out $purpose, for want of: $missing" >&2
    fi
done
