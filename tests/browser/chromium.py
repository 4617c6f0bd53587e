"""Headless Chromium, driven over the DevTools pipe."""
import base64
import fcntl
import json
import os
import select
import subprocess
import time

from support import PATIENCE

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND",
         "--remote-debugging-pipe", "--window-size=1280,1000"]


class Chromium:
    def __init__(self, case):
        their_input, self._commands = os.pipe()
        self._replies, their_output = os.pipe()

        def connect():
            ends = [fcntl.fcntl(end, fcntl.F_DUPFD, 10) for end in (their_input, their_output)]
            os.dup2(ends[0], 3)
            os.dup2(ends[1], 4)

        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
        self._process = subprocess.Popen(
            [os.environ.get("CHROMIUM", "chromium"), *FLAGS, *sandbox, f"--user-data-dir={case.folder()}",
             "about:blank"], close_fds=False, preexec_fn=connect, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        os.close(their_input)
        os.close(their_output)
        case.addCleanup(self._close)

        self.complaints, self.requests = [], []
        self._unread, self._calls, self._session = b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Log", "Network", "Page"):
            self.call(f"{domain}.enable")

    def _close(self):
        self._session = {}
        try:
            self._send("Browser.close", {})
            self._process.wait(20)
        finally:
            self._process.kill()
            os.close(self._commands)
            os.close(self._replies)

    def _send(self, method, parameters):
        self._calls += 1
        message = {"id": self._calls, "method": method, "params": parameters, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")

    def _receive(self):
        while b"\0" not in self._unread:
            data = os.read(self._replies, 1 << 20) if select.select([self._replies], [], [], PATIENCE)[0] else b""
            assert data, "Chromium has stopped answering"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def call(self, method, **parameters):
        self._send(method, parameters)
        while (message := self._receive()).get("id") != self._calls:
            if message.get("method") in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"):
                self.complaints.append(message["params"])
            elif message.get("method") == "Network.requestWillBeSent":
                self.requests.append(message["params"]["request"]["url"])
        assert "error" not in message, message
        return message["result"]

    def value(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def open(self, page):
        """Returns the seconds until it was drawn."""
        start = time.monotonic()
        self.call("Page.navigate", url=page.as_uri())
        while not self.value("document.body?.dataset.ready"):
            assert not self.complaints and time.monotonic() < start + PATIENCE, self.complaints
            time.sleep(0.01)
        self.call("Page.captureScreenshot")
        return time.monotonic() - start

    def press(self, key):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key)

    def _place(self, selector, across, down):
        box = self.value(f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()")
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def point_at(self, selector, across=0.5, down=0.5, click=False):
        place = self._place(selector, across, down)
        self.call("Input.dispatchMouseEvent", type="mouseMoved", **place)
        for kind in ("mousePressed", "mouseReleased") if click else ():
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def drag(self, selector, start, end):
        for kind, place in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1,
                      **self._place(selector, *place))

    def text(self, selector):
        return self.value(f"document.querySelector({json.dumps(selector)}).textContent")

    def screenshot(self, path, scheme):
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
        self.call("Page.captureScreenshot")  # one frame for the page to redraw in
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
