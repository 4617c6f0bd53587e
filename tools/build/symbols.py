"""Turns `nm -n` output on standard input into the kernel's symbol table, as C."""
import sys


def main() -> None:
    print('#include "console/symbols.h"\n\nconst struct symbol symbol_table[] = {')
    for address, kind, name in (line.split() for line in sys.stdin):
        if kind in "tT":
            # GCC's clones, such as name.cold and name.isra.0, go by the plain name.
            print(f'    {{0x{address}, "{name.split(".")[0]}"}},')
    print("    {0, 0},\n};")


if __name__ == "__main__":
    main()
