"""Makes x86-64 assembly count its own instructions in `instruction_tally`.

Callgrind cannot give a figure for each of a million calls; this can, for the very code that is
timed. The added instructions leave the registers, the flags and the red zone alone.
A call out to memmove counts as one instruction, and one to memset as one for every four bytes.
"""
import sys

ADD = """\
\tmovq %rax, tally_scratch(%rip)
\tmovq instruction_tally(%rip), %rax
\tleaq {count}(%rax), %rax
\tmovq %rax, instruction_tally(%rip)
\tmovq tally_scratch(%rip), %rax
"""


def main() -> None:
    print("\t.local tally_scratch\n\t.comm tally_scratch,8,8\n\t.comm tally_is_on,1,1")
    uncounted = 0
    for line in sys.stdin:
        is_instruction = line.startswith("\t") and line[1].isalpha()
        uncounted += is_instruction
        ends_block = line.startswith(("\tj", "\tcall", "\tret")) or line.rstrip().endswith(":")
        if ends_block and uncounted:
            sys.stdout.write(ADD.format(count=uncounted))
            uncounted = 0
        sys.stdout.write(line.replace("\tmemset", "\ttally_memset"))


if __name__ == "__main__":
    main()
