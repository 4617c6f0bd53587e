"""Building and booting images for a Cortex-M3."""
from support import BUILD, TREE, Case, run

HERE = TREE / "tests" / "ports"
DIST = BUILD / "dist"
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wmissing-prototypes", "-Werror",
          f"-I{DIST}", f"-I{HERE.parent}", f"-I{HERE}", f"-I{HERE / 'freertos'}"]
COMPILER = ["arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-Os", "-ffunction-sections", "-fdata-sections",
            "-Wl,--gc-sections", *STRICT]
NEWLIB = ["--specs=rdimon.specs", "-nostartfiles", HERE / "m3" / "start.c", "-T", HERE / "m3" / "newlib.ld"]
C_LIBRARIES = {
    "newlib": NEWLIB,
    "newlib_nano": ["--specs=nano.specs", *NEWLIB],
    "picolibc": ["--specs=picolibc.specs", "--oslib=semihost",
                 "-Wl,--defsym=__flash=0,--defsym=__flash_size=0x100000,--defsym=__ram=0x20000000"]}
LIBRARY = BUILD / "m3" / "kheap.o"
NEWLIB_PORT = [LIBRARY, DIST / "ports" / "kheap_newlib.c"]
FREERTOS_PORT = [DIST / "ports" / "kheap_freertos.c", HERE / "m3" / "scheduler.c"]


class FirmwareCase(Case):
    def build(self, library, program, *more, ram=64 << 10):
        image = self.folder() / "image.elf"
        self.succeed([*COMPILER, "-fno-builtin", f"-Wl,--defsym=__ram_size={ram}", *C_LIBRARIES[library],
                      HERE / "m3" / program, *more, "-o", image])
        return image

    def start(self, image, *more):
        """Returns the status and all that it printed. Each instruction takes 64 ns, so a run repeats exactly."""
        done = run(["qemu-system-arm", "-M", "mps2-an385", "-nic", "none", "-display", "none", "-semihosting",
                    "-icount", "shift=6", "-kernel", image, *more], timeout=60)
        lines = (done.stdout + done.stderr).splitlines(True)
        return done.returncode, "".join(line for line in lines if "qemu-system" not in line)

    def boot(self, *arguments, **options):
        status, printed = self.start(self.build(*arguments, **options))
        self.assertEqual(status, 0, printed)
        return printed
