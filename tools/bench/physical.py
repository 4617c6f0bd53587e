"""kh_frames: single frames, Linux's page events, threads, and setting up."""
from __future__ import annotations

from statistics import median

import measure
from report import floor, print_table, print_targets, target

OURS = "kh_frames"
ROUNDS = 9


def run() -> None:
    steady, pages = "steady,1,1,0,100000,4", measure.unpack("linux-pages.frames.xz")
    runs = "steady,2,8,0,20000,4"
    workloads = {"Steady single frames, 4 CPUs": steady,
                 "The same, each call on any of 64 CPUs": "passed,1,1,0,100000,64",
                 "Bursts of 10,000, freed on another CPU": "burst,1,1,0,10000,2",
                 "Steady runs of 2 to 8 frames": runs,
                 "Steady runs of 1 to 16 frames": "steady,1,16,0,20000,4",
                 "Linux's page events": pages}
    rows = {path: (measure.times(path, [OURS])[OURS], measure.instructions(path, OURS), measure.lock_use(path, OURS)[0])
            for path in workloads.values()}
    buddy = measure.times(pages, ["kh_buddy-locked"])["kh_buddy-locked"], measure.instructions(pages, "kh_buddy-locked")
    print_table("Frames", ["", "ns/op", "instructions/op", "calls that lock"],
                [*([name, f"{time:.1f}", f"{count:.0f}", f"{share:.1f}%"]
                   for name, (time, count, share) in zip(workloads, rows.values())),
                 ["The same on a locked kh_buddy", f"{buddy[0]:.1f}", f"{buddy[1]:.0f}", "100%"]])

    rounds = [[measure.frames("threads", count)[0] for count in (1, 2)] for _ in range(ROUNDS)]
    one, two = (median(rates[column] for rates in rounds) for column in (0, 1))
    bytes_a_frame, set_up = measure.frames("set-up", 64, "replay-tally")
    print_table("Frames, other figures", ["", "measured"], [
        ["Million calls a second: one thread, and two", f"{one:,.0f}, {two:,.0f}"],
        ["Bytes of metadata a frame, for 64 GiB with half at 1 TiB", f"{bytes_a_frame:.2f}"],
        ["Instructions to set that up, clearing memory aside", f"{set_up:,.0f}"]])
    print_targets("The frames' targets", [
        target("Instructions/op on steady single frames", rows[steady][1], 70),
        target("Calls among those that lock", rows[steady][2], 1, "%"),
        target("Instructions/op on steady runs of 2 to 8", rows[runs][1], 300),
        target("Instructions/op on Linux's page events", rows[pages][1], 85),
        floor("Two threads against one", two / one, 1.6, "×"),
        target("Bytes of metadata a frame", bytes_a_frame, 2),
        target("Instructions to set up 64 GiB", set_up, 10_000_000)])
