"""The kernel with no runner."""
import json
import shutil
import time

import models
from support import BUILD, KERNEL, QEMU, TREE, Case, Terminal, run, slow

SERIAL = ["-display", "none", "-serial", "stdio"]
CASE = TREE / "tests" / "cases" / "tags" / "no-merge"
SCRIPT, EXPECTED = (CASE.with_suffix(suffix).read_text() for suffix in (".in", ".out"))


def without_prompts(transcript):
    lines = transcript.replace("\r\n", "\n").partition("Try HELP.\n")[2].splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith("kheap> "))


class BareQemu(Case):
    @slow
    def test_fifty_boots_lose_no_byte(self):
        for _ in range(50):
            transcript = self.succeed([*QEMU, *KERNEL, *SERIAL], stdin=SCRIPT + "EXIT\n")
            self.assertIn("kheap> 32 3\r\n", transcript)
            self.assertEqual(without_prompts(transcript), EXPECTED)

    def test_every_format_at_the_prompt_with_tabs_and_crlf(self):
        scripts, outputs = zip(*(generate(2, 15) for generate in models.FORMATS))
        typed = "".join(scripts).replace(" ", "\t").replace("\n", "\r\n") + "\x04"
        transcript = self.succeed([*QEMU, *KERNEL, *SERIAL], stdin=typed)
        self.assert_same_text(without_prompts(transcript), "".join(outputs))

    def test_nographic_is_interactive(self):
        terminal = Terminal(self, ["timeout", "--foreground", "60", *QEMU, *KERNEL, "-nographic"])
        terminal.expect("kheap> ")
        terminal.type("ALLOC 1 8\r")
        terminal.expect("succeeded to alloc object 1")
        terminal.type("\x04")
        self.assertEqual(terminal.wait(), 0)

    def test_typing_is_seen_on_a_machine_with_no_interrupt_for_it(self):
        for machine in (["-M", "microvm,pic=off"], ["-cpu", "qemu64,-apic"]):
            terminal = Terminal(self, ["timeout", "--foreground", "60", *QEMU, *KERNEL, *SERIAL, *machine])
            terminal.expect("kheap> ")
            time.sleep(0.3)  # long enough for it to stop polling
            terminal.type("FREE 1\r")
            terminal.expect("invalid memory access")
            terminal.type("\x04")
            self.assertEqual(terminal.wait(), 0)

    def test_at_the_prompt_a_refused_header_names_qemus_option_and_leaves_the_memory(self):
        transcript = self.succeed([*QEMU, *KERNEL, *SERIAL], stdin="MEMORY 8K\nHEAP 3G\nALLOC A 1K\nX\n")
        self.assertRegex(without_prompts(transcript), r"^error: .*: pass QEMU's -m \d+M\nobject A at 0K, 7K left\n$")

    def test_a_module_is_a_script_and_the_status_reaches_the_debug_exit_device(self):
        folder = self.folder()
        (folder / "script").write_text(SCRIPT + "nonsense\n")
        done = run([*QEMU, *KERNEL, *SERIAL, "-initrd", "script", "-device", "isa-debug-exit,iobase=0xf4"],
                   cwd=folder)
        self.assertEqual(done.stdout.replace("\r", ""), EXPECTED + "module:10: unknown command 'nonsense'\n")
        self.assertEqual(done.returncode, 33 + 2 * 2)

    def test_grub_modules_survive_every_frame_being_overwritten(self):
        self.need("iso", "uefi")
        folder = self.folder("grub")
        (folder / "iso" / "boot" / "grub").mkdir(parents=True)
        shutil.copy(BUILD / "kheap.elf", folder / "iso")
        (folder / "iso" / "script").write_text("SELFTEST frames\nMEMMAP\n" + SCRIPT)
        for version, firmware in (("", []), ("2", ["-bios", "/usr/share/ovmf/OVMF.fd"])):
            (folder / "iso" / "boot" / "grub" / "grub.cfg").write_text(
                f"multiboot{version} /kheap.elf\nmodule{version} /script\nboot\n")
            self.succeed(["grub-mkrescue", "--fonts=", "--locales=", "--themes=", "-o", "image", "iso"], cwd=folder)
            output = self.succeed([*QEMU, *SERIAL, *firmware, "-cdrom", "image"], cwd=folder).replace("\r", "")
            self.assertRegex(output, rf"(?s)\nok 1 frames.*Multiboot {version or 1};.* module\n")
            self.assertTrue(output.endswith(EXPECTED))

    def test_json_has_no_banner_and_no_diagnostic_inside_a_record(self):
        for end in ("EXIT\n", "\x04"):
            lines = self.succeed([*QEMU, *KERNEL, *SERIAL, "-append", "json"],
                                 stdin="a 0 5000000000\nHEAP 64\nnonsense\n" + end).splitlines()
            said = [line for line in lines if line.startswith("module:")]
            commands = [json.loads(line)["command"] for line in lines if line not in said]
            self.assertEqual(commands[:5], ["", "a 0 5000000000", "HEAP 64", "HEAP 64", "nonsense"])
            self.assertEqual(len(said), 2)

    def test_an_option_with_a_slash_hides_no_other(self):
        output = self.succeed([*QEMU, *KERNEL, *SERIAL, "-append", "selftest=buddy out=a/b x"])
        self.assertRegex(output, r"(?s)^ignoring [^\n]* 'out=a/b'\r\nignoring [^\n]* 'x'\r\n.*\nok 1 buddy")

    def test_without_a_uart_it_powers_off(self):
        done = run([*QEMU, *KERNEL, "-display", "none", "-serial", "none", "-device", "isa-debug-exit,iobase=0xf4"])
        self.assertEqual(done.returncode, 33 + 2 * 3)
