"""The interactive shell, through a real pseudo-terminal."""
import signal
import time
from pathlib import Path

from support import KHEAP, Case, Terminal, children_of

UP, DOWN, RIGHT, LEFT = (f"\x1b[{letter}" for letter in "ABCD")
HOME, END, DELETE = "\x1b[H", "\x1bOF", "\x1b[3~"


class Shell(Case):
    def start(self, *options):
        terminal = Terminal(self, [*KHEAP, "shell", *options])
        terminal.expect("kheap> ")
        return terminal

    def test_editing(self):
        terminal = self.start()
        for keys, answer in (
            ("ALLOC 1 8\r", "ALLOC 1 8\r\nsucceeded to alloc object 1\r\nkheap> "),
            ("ALLOC 99é\x7f\x7f\x7f2 8\r", "to alloc object 2\r\n"),
            (f"LLOC 73 {HOME}A{END}8{LEFT * 5}{RIGHT}{DELETE}\r", "to alloc object 3\r\n"),
            ("nonsense\x15FREE 1\r", "to free object 1\r\n"),
            ("FREE 2\x03", "^C\r\nkheap> "),
            (f"{UP * 5}{DOWN * 2}{UP * 2}\r", "to alloc object 1\r\n"),
            (f"FREE {UP}{DOWN}2\r", "to free object 2\r\n"),
            ("rea\tl\t3 99\r", "REALLOC  READ  "),
            ("", "to realloc object 3\r\n"),
            (f"{DELETE}HELP BLO\t\r", "Example:\r\n  HEAP 64\r\n"),
            ("STAST\r", "error: unknown command 'STAST': did you mean STATS?"),
            ("HEAP 64\rMAP\r", "\x1b[36m...."),
        ):
            terminal.type(keys)
            terminal.expect(answer)
        self.assertFalse(terminal.modes_restored())
        terminal.type("\x04")
        self.assertEqual(terminal.wait(), 0)
        self.assertTrue(terminal.modes_restored())

    def test_ctrl_c_stops_long_output(self):
        terminal = self.start()
        terminal.type("HEAP 64M\rSHOW\r")
        terminal.expect("dfdfdfdf")
        terminal.type("\x03")
        self.assertLess(len(terminal.expect("^C")), 10_000_000)  # of 168 MB

    def test_the_terminal_is_restored_however_it_ends(self):
        endings = ((lambda terminal: terminal.type("CRASH null\r"), 3),
                   (lambda terminal: terminal.type("CRASH hang\r\x1c"), 128 + signal.SIGQUIT),
                   (lambda terminal: terminal.process.terminate(), 128 + signal.SIGTERM))
        for end, status in endings:
            terminal = self.start("--transport", "virtio")
            end(terminal)
            self.assertEqual(terminal.wait(), status)
            self.assertTrue(terminal.modes_restored())

    def test_the_idle_shell_halts_every_cpu(self):
        qemu, = children_of(self.start("--cpus", "2").process.pid)

        def is_asleep():
            time.sleep(0.02)
            return all(stat.read_text().rpartition(")")[2].split()[0] == "S"
                       for stat in Path(f"/proc/{qemu}/task").glob("*/stat"))

        # A spinning CPU's thread is never asleep, however slow this machine is.
        self.assertTrue(any(is_asleep() for _ in range(200)))

    def test_progress_shows_on_a_terminal_and_is_cleared(self):
        slow_input = "(echo FREE 1; sleep 3; echo FREE 2; sleep 1)"
        terminal = Terminal(self, ["sh", "-c", f'{slow_input} | "$@" run >/dev/null', "-", *KHEAP])
        terminal.expect("MB run\r\x1b[K")
        self.assertEqual(terminal.wait(), 0)
