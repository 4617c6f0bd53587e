"""The manual's two ways to get kheap::kheap: one project for the host, and one for a Cortex-M3."""
import shutil

from firmware import HERE, FirmwareCase
from support import TREE, code_blocks, run

SUBDIRECTORY, FETCHED = code_blocks(TREE / "docs" / "porting.md", "cmake")
HEAD = "cmake_minimum_required(VERSION 3.18)\nproject(app C)\nadd_compile_options(-Wall -Wextra -Werror)\n"

HOST_PROGRAM = r"""
#include <stdio.h>
#include "kheap.h"
#if KH_VERSION_NUMBER < 200
#error "too old"
#endif
int main(void) {
    static char memory[4096];
    kh_pool_add_region(kh_kmalloc_init(NULL), memory, sizeof memory);
    printf("%s %d.%d.%d", KH_VERSION,
           KH_VERSION_NUMBER / 10000, KH_VERSION_NUMBER / 100 % 100, KH_VERSION_NUMBER % 100);
    return !kmalloc(100);
}
"""

FIRMWARE = f"""
include_directories("{HERE.parent}")
add_library(freertos_kernel STATIC "{HERE}/m3/scheduler.c")
target_include_directories(freertos_kernel PUBLIC "{HERE}/freertos")
add_executable(app "{HERE}/m3/two_tasks.c" "{HERE}/m3/start.c")
target_link_libraries(app PRIVATE freertos_kernel)
target_link_options(app PRIVATE --specs=rdimon.specs -nostartfiles "-T{HERE}/m3/newlib.ld"
                    LINKER:--gc-sections,--defsym=__ram_size=65536)
"""
FOR_CORTEX_M3 = ["-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_C_COMPILER=arm-none-eabi-gcc", "-DCMAKE_BUILD_TYPE=MinSizeRel",
                 "-DCMAKE_C_FLAGS=-mcpu=cortex-m3 -mthumb --specs=nano.specs",
                 "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY"]


class CMake(FirmwareCase):
    def project(self, text):
        folder = self.folder()
        shutil.copytree(TREE / "mm", folder / "kheap" / "mm")
        (folder / "CMakeLists.txt").write_text(HEAD + text)
        return folder

    def make(self, folder, *options):
        self.succeed(["cmake", "-S", ".", "-B", "build", *options], cwd=folder)
        self.succeed(["cmake", "--build", "build"], cwd=folder)
        return folder / "build" / "app"

    def test_fetched_for_the_host(self):
        folder = self.project("add_executable(app main.c)\n" + FETCHED)
        (folder / "main.c").write_text(HOST_PROGRAM)
        for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "kheap"]):
            self.succeed(["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *command],
                         cwd=folder / "kheap")
        text, number = self.succeed([self.make(folder, f"-DKHEAP_REPOSITORY=file://{folder / 'kheap'}")]).split()
        self.assertEqual(text, number)

    def test_a_subdirectory_with_both_ports_for_cortex_m(self):
        image = self.make(self.project(FIRMWARE + SUBDIRECTORY), *FOR_CORTEX_M3, "-DKHEAP_NEWLIB=ON",
                          "-DKHEAP_FREERTOS=heap_4")
        self.assertEqual(self.start(image), (0, "done\n"))

    def test_options_that_are_set_before_the_subdirectory(self):
        options = "set(KHEAP_NEWLIB ON)\nset(KHEAP_FREERTOS heap_4)\nset(KHEAP_FREERTOS_TARGET rtos)\n"
        image = self.make(self.project(FIRMWARE.replace("freertos_kernel", "rtos") + options + SUBDIRECTORY),
                          *FOR_CORTEX_M3)
        self.assertEqual(self.start(image), (0, "done\n"))

    def test_an_unknown_freertos_heap_is_refused(self):
        done = run(["cmake", "-S", ".", "-B", "build", "-DKHEAP_FREERTOS=ON"],
                   cwd=self.project("add_subdirectory(kheap/mm)\n"))
        self.assertIn("KHEAP_FREERTOS must be OFF, heap_4 or heap_5, not ON", done.stderr)
