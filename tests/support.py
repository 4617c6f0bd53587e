"""What the Python tests share."""
import codecs
import fcntl
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import termios
import time
import unittest
from pathlib import Path

TREE = Path(__file__).resolve().parents[1]
BUILD = TREE / "build"
EXAMPLES = TREE / "docs" / "examples"
KHEAP = [sys.executable, str(TREE / "tools" / "kheap")]
QEMU = ["qemu-system-x86_64", "-nic", "none", "-no-reboot"]
KERNEL = ["-kernel", str(BUILD / "kheap.elf")]
PATIENCE = 120  # seconds; only ever reached by a hang


def run(command, stdin=b"", timeout=PATIENCE, **options):
    """Output is decoded with its line ends untouched."""
    data = stdin.encode() if isinstance(stdin, str) else stdin
    done = subprocess.run([str(word) for word in command], input=data, capture_output=True,
                          timeout=timeout, **options)
    done.stdout, done.stderr = (text.decode(errors="replace") for text in (done.stdout, done.stderr))
    return done


def kheap(*arguments, **options):
    return run([*KHEAP, *arguments], **options)


def slow(test):
    """Marks a test, or a whole class of them, for `make test-slow`, so that `make test` stays quick."""
    test.is_slow = True
    return test


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", Path(page).read_text(), re.M | re.S)


class Case(unittest.TestCase):
    maxDiff = 4000

    def folder(self, name="a folder"):
        parent = tempfile.mkdtemp(prefix="kheap-test-")
        self.addCleanup(shutil.rmtree, parent)
        path = Path(parent) / name
        path.mkdir()
        return path

    def has(self, *groups):
        return run(["sh", TREE / "tools" / "build" / "setup.sh", "--has", *groups]).returncode == 0

    def need(self, *groups):
        """Skips the test on a host that lacks these optional packages."""
        if not self.has(*groups):
            self.skipTest(f"this host lacks the packages for: {' '.join(groups)}")

    def succeed(self, command, **options):
        done = run(command, **options)
        self.assertEqual(done.returncode, 0, done.stdout[-3000:] + done.stderr[-3000:])
        return done.stdout

    def results(self, script, *options):
        """Standard output of a script that must run with no diagnostic."""
        done = kheap("run", *options, stdin=script)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout

    def assert_same_text(self, actual, expected):
        """Says where they first differ; a full diff of long output would take minutes."""
        for number, pair in enumerate(zip(actual.split("\n"), expected.split("\n")), 1):
            self.assertEqual(*pair, f"at line {number}")
        self.assertEqual(len(actual), len(expected))


class Terminal:
    """A program on a real pseudo-terminal, which is its controlling terminal."""

    def __init__(self, case, command):
        self.keyboard, self.line = pty.openpty()
        self.modes_before = termios.tcgetattr(self.line)
        self.unread = ""
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self.process = subprocess.Popen(
            [str(word) for word in command], stdin=self.line, stdout=self.line, stderr=self.line,
            env=dict(os.environ, TERM="xterm", NO_COLOR=""), start_new_session=True,
            preexec_fn=self._take_terminal)
        case.addCleanup(self.close)

    @staticmethod
    def _take_terminal():
        """A shell starts `make test &` with these signals ignored, and a program at a prompt would not have them so."""
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        for number in (signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, signal.SIG_DFL)

    def type(self, keys):
        os.write(self.keyboard, keys.encode())

    def expect(self, text):
        """Returns what came up to and including `text`."""
        deadline = time.monotonic() + PATIENCE
        while text not in self.unread:
            if select.select([self.keyboard], [], [], 0.2)[0]:
                self.unread += self.decoder.decode(os.read(self.keyboard, 65536))
            elif time.monotonic() > deadline or self.process.poll() is not None:
                raise AssertionError(f"{text!r} did not appear in {self.unread[-1000:]!r}")
        before, _, self.unread = self.unread.partition(text)
        return before + text

    def wait(self):
        return self.process.wait(PATIENCE)

    def modes_restored(self):
        return termios.tcgetattr(self.line) == self.modes_before

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.keyboard)
        os.close(self.line)


def children_of(parent):
    children = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == parent:
                children.append(int(stat.parent.name))
        except OSError:
            pass  # it has just ended
    return children
