"""The two files, compiled and linked with no C library and no warning, for each compiler, CPU and level."""
from support import BUILD, TREE, Case, run

# The GNU compiler and its flags, and Clang's target.
CPUS = {
    "x86_64": ("x86_64-linux-gnu-gcc", ["-mgeneral-regs-only"], "x86_64-unknown-linux-gnu"),
    "aarch64": ("aarch64-linux-gnu-gcc", ["-mgeneral-regs-only"], "aarch64-unknown-linux-gnu"),
    "cortex_m0": ("arm-none-eabi-gcc", ["-mcpu=cortex-m0", "-mthumb"], "thumbv6m-none-eabi"),
    "cortex_m4": ("arm-none-eabi-gcc", ["-mcpu=cortex-m4", "-mthumb"], "thumbv7em-none-eabi"),
    "rv32": ("riscv64-unknown-elf-gcc", ["-march=rv32imc", "-mabi=ilp32"], "riscv32-unknown-elf"),
    "rv64": ("riscv64-unknown-elf-gcc", ["-march=rv64imac", "-mabi=lp64"], "riscv64-unknown-elf")}
NEED_LIBGCC = "cortex_m0", "cortex_m4", "rv32"
LEVELS = {"Os": ["-Os"], "O2": ["-O2"], "flto": ["-Os", "-flto"]}
FLAGS = ["-std=c11", "-ffreestanding", "-fno-stack-protector", "-fno-pic", "-Wall", "-Wextra", "-Wpedantic",
         "-Wconversion", "-Wshadow", "-Werror", f"-I{BUILD / 'dist'}"]
SOURCES = [BUILD / "dist" / "kheap.c", TREE / "tests" / "ports" / "bare" / "user.c"]
LINK = ["-e", "start", *(f"--defsym={name}=start" for name in ("memcpy", "memmove", "memset", "memcmp"))]


class Toolchains(Case):
    def quietly(self, command, folder):
        done = run(command, cwd=folder)
        self.assertEqual((done.returncode, done.stderr), (0, ""))

    def link(self, compiler, cpu, level):
        """Without -flto nothing is dropped, so every function's needs are seen."""
        gcc, machine, target = CPUS[cpu]
        folder = self.folder()
        libgcc = [self.succeed([gcc, *machine, "-print-libgcc-file-name"]).strip()] if cpu in NEED_LIBGCC else []
        if compiler == "gcc":
            self.quietly([gcc, *machine, *LEVELS[level], *FLAGS, *SOURCES, "-nostdlib", "-static", *libgcc,
                          "-flto-partition=one", "-Wl," + ",".join(LINK), "-o", "image"], folder)
        else:
            own = ["-meabi", "gnu"] if "thumb" in target else ["-mno-relax"] if "riscv" in target else []
            self.quietly(["clang", f"--target={target}", *machine, *own, *LEVELS[level], *FLAGS, "-c", *SOURCES],
                         folder)
            self.quietly(["ld.lld", "-mllvm", "-meabi=gnu", *LINK, "kheap.o", "user.o", *libgcc, "-o", "image"], folder)
        self.assertGreater(int(self.succeed(["size", folder / "image"]).split()[6]), 15000)


for _case in ((compiler, cpu, level) for compiler in ("gcc", "clang") for cpu in CPUS for level in LEVELS):
    setattr(Toolchains, "test_" + "_".join(_case), lambda self, case=_case: self.link(*case))
