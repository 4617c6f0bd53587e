"""Naive models of the script formats, and seeded random scripts with the output they must give."""
import random

FITS = ["first", "next", "best", "worst"]


def pick(holes, fit, rover=0):
    """`holes` are the (start, size) pairs that fit, in address order."""
    ranks = {"first": lambda hole: 0, "next": lambda hole: sum(hole) <= rover,
             "best": lambda hole: hole[1], "worst": lambda hole: -hole[1]}
    return min(holes, key=ranks[fit], default=None)


class Heap:
    """`blocks` maps an offset to [size with tags, id or None]."""

    def __init__(self, size, fit="first", merge=True, grows=False):
        self.blocks = {0: [size, None]}
        self.size, self.fit, self.merge, self.grows = size, fit, merge, grows
        self.where, self.requested = {}, {}
        self.rover = self.failed = self.high_water = self.live = self.peak = 0

    def holes(self):
        return [(at, size) for at, (size, owner) in sorted(self.blocks.items()) if owner is None]

    def release(self, at):
        self.blocks[at][1] = None
        for start, size in reversed(self.holes() if self.merge else []):
            if self.blocks.get(start + size, [0, 0])[1] is None:
                self.blocks[start][0] += self.blocks.pop(start + size)[0]

    def take(self, at, need, owner):
        spare = self.blocks[at][0] - need
        self.blocks[at] = [need, owner]
        if spare:
            self.blocks[at + need] = [spare, None]
            self.release(at + need)
        self.high_water = max(self.high_water, at + need)

    def place(self, owner, need):
        fitting = [hole for hole in self.holes() if hole[1] >= need]
        inner = [hole for hole in fitting if sum(hole) < self.size]
        hole = pick(inner if self.grows and inner else fitting, self.fit, self.rover)
        if hole:
            self.take(hole[0], need, owner)
            self.rover = hole[0] + need
        return hole and hole[0]

    def resize(self, owner, size):
        """Allocates or reallocates. Returns whether it succeeded."""
        need = (size + 7) // 8 * 8 + 8
        old = at = self.where.get(owner)
        have = self.blocks[old][0] if old is not None else 0
        after = self.blocks.get(old + have, [0, 0]) if have else [0, 0]
        if have and need <= have + (after[0] if after[1] is None else 0):
            if need > have:
                self.blocks[old][0] += self.blocks.pop(old + have)[0]
            self.take(old, need, owner)
        elif (at := self.place(owner, need)) is None:
            self.failed += 1
            return False
        elif have:
            self.release(old)
        self.where[owner] = at
        self.live += size - self.requested.get(owner, 0)
        self.requested[owner] = size
        self.peak = max(self.peak, self.live)
        return True

    def free(self, owner):
        self.live -= self.requested.pop(owner)
        self.release(self.where.pop(owner))

    def listing(self):
        return [f"{at} {size - 8} " + ("free" if owner is None else f"used {owner}")
                for at, (size, owner) in sorted(self.blocks.items())]

    def words(self):
        return [word for _, (size, owner) in sorted(self.blocks.items())
                for tag in [f"{size - 8 + (owner is not None):08x}"]
                for word in [tag, *["dfdfdfdf"] * (size // 4 - 2), tag]]

    def packing(self):
        return [f"failed: {self.failed}", f"peak live bytes: {self.peak}",
                f"high water: {self.high_water}", f"utilisation: {percent(self.peak, self.high_water)}"]


def percent(part, whole):
    tenths = (part * 1000 + whole // 2) // whole if whole else 0
    return f"{tenths // 10}.{tenths % 10}%"


def text(lines):
    return "".join(f"{line}\n" for line in lines)


def any_size(rng, bits):
    return rng.randint(1, 2 ** rng.randint(1, bits))


def heap_commands(rng, heap, steps, reallocs):
    commands, output = [], []
    for _ in range(steps):
        owner, size = rng.randrange(40), any_size(rng, 11)
        live = owner in heap.where
        if rng.random() < (0.7 if live else 0.1) or (live and not reallocs):
            commands.append(f"FREE {owner}")
            output.append(f"succeeded to free object {owner}" if live else "invalid memory access")
            if live:
                heap.free(owner)
        else:
            verb = "realloc" if live else "alloc"
            commands.append(f"{verb.upper()} {owner} {size}")
            outcome = "succeeded" if heap.resize(owner, size) else "failed"
            output.append(f"{outcome} to {verb} object {owner}")
    return commands, output


def tags(seed, steps=500):
    heap = Heap(20000, merge=False)
    commands, output = heap_commands(random.Random(seed), heap, steps, reallocs=False)
    return text(["20000 39", steps + 1, *commands, "SHOW"]), text(output + heap.words())


def native(seed, steps=800):
    heap = Heap(6000, FITS[seed % 4], merge=seed % 8 < 4)
    commands, output = heap_commands(random.Random(seed), heap, steps, reallocs=True)
    header = f"HEAP 6000 FIT {heap.fit} MERGE {'on' if heap.merge else 'off'}"
    return text([header, *commands, "BLOCKS"]), text(output + heap.listing())


def trace_operations(rng, heap, steps):
    for _ in range(steps):
        owner, size = rng.randrange(60), any_size(rng, 12)
        if owner in heap.where and rng.random() < 0.7:
            heap.free(owner)
            yield "f", owner, 0
        else:
            yield "r" if owner in heap.where else "a", owner, size
            heap.resize(owner, size)


def rep(seed, steps=800, heap=None):
    heap = heap or Heap(1 << 30, grows=True)
    lines = [f"{letter} {owner} {size or ''}"
             for letter, owner, size in trace_operations(random.Random(seed), heap, steps)]
    return text([0, 60, steps, 1, *lines]), text([f"operations: {steps}", *heap.packing()])


def ftrace(seed, steps=600):
    rng, heap, lines = random.Random(seed), Heap(1 << 30, grows=True), []
    for step in range(steps):
        pointer, size = 0xffff888000000000 + 64 * rng.randrange(60), any_size(rng, 12)
        event = f"kmalloc: call_site=f+0x1/0x2 ptr={pointer:x} bytes_req={size}"
        if pointer in heap.where:
            event = f"kfree: call_site=f+0x1/0x2 ptr={pointer:x}"
            heap.free(pointer)
        else:
            heap.resize(pointer, size)
        lines.append(f"  task-1  [000] .....  1.{step:06}: {event}")
    frames = ["frame operations", "frames failed", "peak live frames", "frame high water", "skipped events"]
    return text(lines), text([f"operations: {steps}", *heap.packing(), *(f"{name}: 0" for name in frames)])


def buddy(seed, steps=800):
    rng = random.Random(seed)
    unit = rng.choice([1, 3, 4])
    ram, live, commands, output = unit * rng.choice([256, 300, 5000]), {}, [], []

    def is_free(at, size):
        return at + size <= ram and all(at + size <= start or start + length <= at
                                        for start, length in live.items())

    for _ in range(steps):
        asked = any_size(rng, 8)
        size = next(unit << order for order in range(20) if unit << order >= asked)
        at = rng.randrange(ram) // rng.choice([1, size, size]) * size % (ram + size)
        if rng.random() < 0.45:
            if live and rng.random() < 0.9:
                at, asked = rng.choice(list(live.items()))
                size = asked
            commands.append(f"free_at {at} {asked}")
            if live.get(at) == size:
                del live[at]
            else:
                output.append("invalid memory access")
            continue
        places = [at] if rng.random() < 0.3 else range(0, ram, size)
        commands.append(f"malloc_at {at} {asked}" if places == [at] else f"malloc {asked}")
        output.append(next((at for at in places if at % size == 0 and is_free(at, size)), -1))
        if output[-1] >= 0:
            live[output[-1]] = size
    return text([f"BUDDY {ram} {unit}", *commands]), text(output)


def runs(units):
    """(start, size, label) for each run of one label."""
    starts = [at for at in range(len(units)) if at == 0 or units[at] != units[at - 1]]
    return [(start, end - start, units[start]) for start, end in zip(starts, starts[1:] + [len(units)])]


def partitions(seed, steps=400):
    rng, units, commands, output = random.Random(seed), [0] * 300, [], []
    for sequence in range(1, steps + 1):
        process, operation, size = rng.randint(1, 6), rng.randint(1, 2), rng.randint(0, 40)
        if operation == 2:
            for at in [at for at, owner in enumerate(units) if owner == process][:size]:
                units[at] = 0
        elif hole := pick([run[:2] for run in runs(units) if not run[2] and run[1] >= size],
                          ["first", "best", "worst"][seed % 3]):
            units[hole[0]:hole[0] + size] = [process] * size
        commands.append(f"{sequence}/{process}/{operation}/{size}")
        output.append(str(sequence) + "".join(
            f"/{at}-{at + size - 1}." + (f"1.{owner}" if owner else "0") for at, size, owner in runs(units)))
    return text([seed % 3 + 1, 300, *commands]), text(output)


def ring(seed, steps=300):
    rng, units, rover, output = random.Random(seed), [0] * 0x200, 0, []
    base = rng.choice([0, 0x7fff12345000])
    commands = [f"RING 200 {base:x}"]
    for label in range(1, steps + 1):
        used = [run[:2] for run in runs(units) if run[2]]
        holes = [run[:2] for run in runs(units) if not run[2]]
        if used and rng.random() < 0.45:
            at, size = rng.choice(used)
            commands.append(f"f {size:x} {base + at:x}")
            units[at:at + size] = [0] * size
        else:
            size = rng.randint(1, 0x40)
            commands.append(f"m {size:x}")
            if hole := pick([hole for hole in holes if hole[1] >= size], "next", rover):
                units[sum(hole) - size:sum(hole)] = [label] * size
                rover = holes[(holes.index(hole) + 1) % len(holes)][0]
        blocks = runs(units)
        output += [f"block: {number:x}, is used:{int(bool(owner))}, address: {base + at:x}, size: {size:x}, "
                   f"prior: {base + blocks[number - 1][0]:x}, next: {base + (at + size) % 0x200:x}"
                   for number, (at, size, owner) in enumerate(blocks)] + [""]
    return text(commands), text(output)


def holes(seed, steps=300):
    """`units` has an owner or None for each unit of each hole, and a wall after each hole."""
    rng, fit, rover, commands, output = random.Random(seed), FITS[seed % 4], 0, [], []
    unit = rng.choice(["", "K", "MB"])
    sizes = [rng.choice([5, 10, 10, 20, rng.randint(1, 40)]) for _ in range(1 + seed % 7 * 7)]
    units = [label for size in sizes for label in [None] * size + ["wall"]]
    for _ in range(steps):
        owner, size = rng.randrange(50), rng.choice([5, 10, rng.randint(1, 30)])
        if owner in units or rng.random() < 0.05:
            commands.append(f"FREE {owner}")
            output.append(f"succeeded to free object {owner}" if owner in units else "invalid memory access")
            units = [None if label == owner else label for label in units]
            continue
        commands.append(f"ALLOC {owner} {size}{unit}")
        if piece := pick([run[:2] for run in runs(units) if run[2] is None and run[1] >= size], fit, rover):
            at, rover = piece[0], piece[0] + size
            units[at:rover] = [owner] * size
            output.append(f"object {owner} in hole {units[:at].count('wall') + 1}, {piece[1] - size}{unit[:1]} left")
        else:
            output.append(f"failed to alloc object {owner}")
    header = "HOLES " + rng.choice([" ", ", ", ","]).join(f"{size}{unit}" for size in sizes) + f" FIT {fit}"
    return text([header, *commands]), text(output)


def one_memory(seed, steps=200):
    """`units` has an owner or None for each KiB, from the end at which the search starts."""
    rng, fit, is_from_top, rover = random.Random(seed), FITS[seed % 4], seed // 4 % 2, 0
    total = rng.randint(50, 400)
    units = [None] * total
    commands, output = [f"MEMORY {total}K {fit}-fit" + " FROM top" * is_from_top], []

    def address(at, size):
        return total - at - size if is_from_top else at

    for _ in range(steps):
        owner, size, roll = f"J{rng.randrange(30)}", rng.choice([5, 10, rng.randint(1, 60)]), rng.random()
        if roll < 0.05:
            old, packed = runs(units), [label for label in units if label]
            units = packed + [None] * (total - len(packed))
            commands.append("COMPACT")
            output.append(f"moved {sum(run[1] for run in old if run[2] and units.index(run[2]) != run[0])}K")
        elif roll < 0.1:
            commands.append("BLOCKS")
            output += [f"{address(at, size)}K {size}K " + (f"used {label}" if label else "free")
                       for at, size, label in runs(units)[::-1 if is_from_top else 1]]
        elif owner in units:
            commands.append(f"RETURN {owner}" + f" {units.count(owner)}K" * (roll < 0.5))
            output.append(f"succeeded to free object {owner}")
            units = [None if label == owner else label for label in units]
        else:
            holes = [run[:2] for run in runs(units) if run[2] is None and run[1] >= size]
            if roll < 0.25:
                wanted = rng.randrange(total + 5)
                at, option = address(wanted, size), f" AT {wanted}K"
                hole = next((hole for hole in holes if hole[0] <= at <= sum(hole) - size), None)
                left = hole and (at - hole[0] if is_from_top else sum(hole) - at - size)
            else:
                own_fit = rng.choice(FITS) if roll < 0.45 else fit
                hole, option = pick(holes, own_fit, rover), f" FIT {own_fit}" * (roll < 0.45)
                at, left, rover = (hole[0], hole[1] - size, hole[0] + size) if hole else (0, 0, rover)
            commands.append(f"ALLOCATE {owner}{rng.choice([' ', ':', ' = '])}{size}K{option}")
            output.append(f"object {owner} at {address(at, size)}K, {left}K left" if hole
                          else f"failed to alloc object {owner}")
            if hole:
                units[at:at + size] = [owner] * size
    return text(commands), text(output)


def _spelt(rng, word):
    return rng.choice([word, word.upper(), word.lower()])


def _in_unit(size, unit):
    shift = next(shift for shift in range(unit, -1, -10) if size % (1 << shift) == 0)
    return f"{size >> shift}{['', 'K', 'M'][shift // 10]}"


def _requests(rng, steps, sizes, place, release):
    """Requests and releases of named objects. `place` returns what is said of one, or None if it fails."""
    commands, output, live, names = [], [], {}, {}
    for _ in range(steps):
        name = rng.choice(["p", "job_", ""]) + str(rng.randrange(12))
        typed = _spelt(rng, name)
        if name in live or rng.random() < 0.05:
            commands.append(f"{rng.choice(['FREE', 'release'])} {typed}")
            output.append(f"succeeded to free object {names[name]}" if name in live else "invalid memory access")
            if name in live:
                release(live.pop(name))
            continue
        size, written, unit = sizes()
        commands.append(f"{rng.choice(['ALLOC', 'Request'])} {typed} {written}")
        names.setdefault(name, typed)
        if placed := place(size, unit):
            live[name] = placed[0]
        output.append(f"object {names[name]} {placed[1]}" if placed else f"failed to alloc object {names[name]}")
    return commands, output


def textbook_buddy(seed, steps=300):
    """`free` is the book's list of free blocks, as (address, size)."""
    rng, fit = random.Random(seed), ["", "first", "best"][seed % 3]
    smallest, ram = rng.choice([64, 1024, 16384]), rng.choice([1 << 20, 1 << 20, 3 << 19])
    free = [(0, 1 << 20), (1 << 20, 1 << 19)][:1 + (ram > 1 << 20)]

    def sizes():
        tenths = any_size(rng, 12)
        return rng.choice([(tenths, f"{tenths} bytes", 0), (-(-tenths * 1024 // 10), f"{tenths / 10}KB", 10),
                           (tenths // 10 + 1 << 10, f"{tenths // 10 + 1} KiB", 10), (1 << 17, "0.125M", 20)])

    def place(size, unit):
        wanted = max(smallest, 1 << (size - 1).bit_length())
        if not (block := pick(sorted(block for block in free if block[1] >= wanted), fit or "best")):
            return None
        free.remove(block)
        at, length = block
        while length > wanted:
            length //= 2
            free.append((at + length, length))
        figures = (_in_unit(figure, unit) for figure in (at, length, length - size))
        return (at, length), "at {}, block {}, {} wasted".format(*figures)

    def release(block):
        at, length = block
        while (at ^ length, length) in free:
            free.remove((at ^ length, length))
            at, length = at & ~length, 2 * length
        free.append((at, length))

    commands, output = _requests(rng, steps, sizes, place, release)
    policy = fit and rng.choice([f" FIT {fit}", f" {fit} fit"])
    return text([f"BUDDY {ram / (1 << 20)} MB {smallest}B{policy}", *commands]), text(output)


def fixed_partitions(seed, steps=300):
    rng, fit = random.Random(seed), FITS[seed % 4]
    lengths = [rng.choice([5, 10, 10, 20, rng.randint(1, 40)]) for _ in range(2 + seed % 7 * 5)]
    holes = [(sum(lengths[:number]), length) for number, length in enumerate(lengths)]
    free, rover = set(holes), 0

    def sizes():
        size = rng.choice([5, 10, rng.randint(1, 30)])
        return size, f"{size} KB", 10

    def place(size, _):
        nonlocal rover
        if not (hole := pick(sorted(hole for hole in free if hole[1] >= size), fit, rover)):
            return None
        free.remove(hole)
        rover = sum(hole)
        return hole, f"in hole {holes.index(hole) + 1}, {hole[1] - size}K wasted"

    commands, output = _requests(rng, steps, sizes, place, free.add)
    listed = ", ".join(f"{length} KiB" for length in lengths[:-1]) + f" and {lengths[-1]}K"
    return text([f"HOLES {listed} " + rng.choice([f"{fit} fit fixed", f"FIXED FIT {fit}"]), *commands]), text(output)


def program_calls(seed, steps):
    """A program's calls as (old pointer, size, new pointer), and the summary that any log of them gives."""
    rng, heap, pointers, calls = random.Random(seed), Heap(1 << 30, grows=True), {}, []
    for letter, owner, size in trace_operations(rng, heap, steps):
        old = pointers.pop(owner, 0)
        if letter != "f":
            unused = {0x4a43000 + 64 * slot for slot in range(70)} - set(pointers.values())
            pointers[owner] = rng.choice(sorted(unused))
        calls.append((old, size, pointers.get(owner, 0)))
    return calls, text([f"operations: {steps}", *heap.packing(), "skipped events: 0"])


def mtrace(seed, steps=600):
    calls, summary = program_calls(seed, steps)
    records = [record for old, size, new in calls for record in
               ([f"- {old:#x}"] if not new else [f"< {old:#x}", f"> {new:#x} {size:#x}"] if old
                else [f"+ {new:#x} {size:#x}"])]
    return text(["= Start", *(f"@ ./app:[0x1302] {record}" for record in records), "= End"]), summary


def valgrind(seed, steps=600):
    calls, summary = program_calls(seed, steps)
    lines = [f"free({old:#x})" if not new else f"realloc({old:#x},{size}) = {new:#x}" if old
             else f"{('malloc', '_Znwm', '_Znam')[size % 3]}({size}) = {new:#x}" for old, size, new in calls]
    return text(["==71== Memcheck, a memory error detector", *(f"--71-- {line}" for line in lines)]), summary


def ltrace(seed, steps=600):
    calls, summary = program_calls(seed, steps)
    lines = [f"free({old:#x})   = <void>" if not new else f"realloc({old:#x}, {size})   = {new:#x}" if old
             else f"calloc(1, {size})   = {new:#x}" for old, size, new in calls]
    return text([*(f"app->{line}" for line in lines), "+++ exited (status 0) +++"]), summary


def headerless(seed, steps=600):
    script, summary = rep(seed, steps)
    return script.split("\n", 4)[4], summary


def perf_trace(seed, steps=600):
    script, summary = ftrace(seed, steps)
    events = [line.split(": ", 2)[1:] for line in script.splitlines()]
    return text(f"  0.{step:03} ls/117 kmem:{name}({fields.replace(' ', ', ').replace('=', ': ')})"
                for step, (name, fields) in enumerate(events)), summary


FORMATS = [tags, native, buddy, partitions, ring, holes, rep, ftrace, mtrace]

# These run on into what follows them, if that is of their own kind or, for the first two, no command.
LOOSE_FORMATS = [valgrind, ltrace, headerless, perf_trace]

# Their objects have names, which print as they were first typed.
EXERCISES = [textbook_buddy, fixed_partitions, one_memory]
EVERY_FORMAT = FORMATS + LOOSE_FORMATS + EXERCISES
