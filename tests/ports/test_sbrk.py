"""The newlib port on many kinds of sbrk. m3/any_sbrk.c checks every block against what sbrk gave."""
import random
import struct

from firmware import NEWLIB_PORT, FirmwareCase

KIB = 1024
FREE_RAM = 256 * KIB  # an offset above the image's own data and stack
BY_BANK, BY_NEXT_BANK, BY_STACK, BY_ABORTING, BY_NOTHING = range(5)
FILL, MIX, LARGEST, TOO_LARGE = range(4)
STACK_BYTES = 2 * KIB
BELOW, ELSEWHERE = FREE_RAM - 512, FREE_RAM + 2048 * KIB
PLAIN = dict(seed=1, load=FILL, bound=BY_BANK, rounding=1, stack=BELOW, first_bytes=0, first_depth=0, other_odds=0,
             other_preempts=0)


def one_bank(size, **more):
    return dict(PLAIN, banks=[(FREE_RAM, size)], **more)


def up_to_the_stack(size, bound, **more):
    return one_bank(size, bound=bound, stack=FREE_RAM + size, **more)


def random_board(seed):
    """Each bank has 4 KiB or more."""
    dice = random.Random(seed)
    count = dice.choice((1, 1, 2, 3))
    sizes = [int(4 * KIB * 2 ** dice.choice((0, dice.uniform(0, 6)))) // 8 * 8 for _ in range(count)]
    banks, end = [], FREE_RAM + dice.choice((0, 0, 1, 4))
    for size in sizes:
        banks.append((end, size))
        end += size + dice.choice((0, 16, 4 * KIB, 64 * KIB, 400 * KIB)) + STACK_BYTES * (len(banks) == 1)
    above_the_first = (sum(banks[0]) + STACK_BYTES) // 8 * 8
    dice.shuffle(banks)
    board = dict(PLAIN, seed=seed, banks=banks, bound=dice.choice((BY_BANK, BY_NEXT_BANK)),
                 stack=dice.choice((BELOW, above_the_first, end // 8 * 8 + STACK_BYTES, ELSEWHERE + 512 * KIB)),
                 rounding=dice.choice((1, 1, 1, 4, 8, 16, 64, 256, 4096)),
                 other_odds=dice.choice((0, 0, 0, 1, 5, 20)), other_preempts=dice.random() < 0.3)
    if len(banks) == 1 and dice.random() < 0.3:
        board.update(bound=dice.choice((BY_STACK, BY_NOTHING)), stack=sum(banks[0]) // 8 * 8 + 512)
        board.update(other_odds=board["other_odds"] * (board["bound"] == BY_STACK))
    return board


def least_share(board):
    """Of newlib-nano's blocks. The manual has the two exceptions."""
    sizes = [size for _, size in board["banks"]]
    if board["bound"] == BY_NEXT_BANK and min(sizes[:-1], default=8 * KIB) < 8 * KIB:
        return 0.6
    return 0.75 if board["bound"] == BY_STACK and board["other_odds"] and sizes[0] < 5 * KIB else 0.8


class Sbrk(FirmwareCase):
    def image(self, *more):
        return self.build("newlib_nano", "any_sbrk.c", "-Wl,--wrap=initialise_monitor_handles", *more)

    def figure(self, image, board):
        banks = [word for bank in (board["banks"] + [(0, 0)] * 2)[:3] for word in bank]
        path = image.with_name("board")
        path.write_bytes(struct.pack("<15I", *(board[name] for name in PLAIN), *banks))
        status, printed = self.start(image, "-device", f"loader,file={path},addr=0x21000000,force-raw=on")
        self.assertEqual(status, 0, f"{board}: {printed}")
        return int(printed)

    def assert_keep_up_with_nano(self, boards, share=None):
        ours, theirs = self.image(*NEWLIB_PORT), self.image("-DONLY_COUNT")
        shares = []
        for board in boards:
            with self.subTest(board):
                self.figure(ours, dict(board, load=MIX))
                # With no bound, newlib-nano would never stop.
                counts = self.figure(ours, board), self.figure(theirs, dict(board, bound=min(board["bound"], BY_STACK)))
                shares.append(counts[0] / max(counts[1], 1))
                self.assertGreaterEqual(counts[0], (share or least_share(board)) * counts[1], counts)
        print(f"Of newlib-nano's blocks on {len(shares)} boards: at least {min(shares):.2f}, "
              f"and {sorted(shares)[len(shares) // 2]:.2f} at the median")

    def test_seeded_boards(self):
        self.assert_keep_up_with_nano(random_board(seed) for seed in range(150))

    def test_a_block_that_only_the_second_bank_has_room_for(self):
        banks = [(FREE_RAM, 8 * KIB), (FREE_RAM + 1024 * KIB, 32 * KIB)]
        self.assert_keep_up_with_nano((dict(PLAIN, banks=banks, first_bytes=size) for size in (0, 12000)), 0.9)

    def test_an_index_that_was_guessed_too_large(self):
        self.assert_keep_up_with_nano([one_bank(2 * KIB)])
        self.assert_keep_up_with_nano(one_bank(size * KIB, stack=stack) for size in (4, 16, 24)
                                      for stack in (BELOW, FREE_RAM + 200 * KIB, ELSEWHERE))

    def test_a_first_call_under_a_deep_stack(self):
        self.assert_keep_up_with_nano((up_to_the_stack(56 * KIB, bound, first_bytes=100, first_depth=24000)
                                       for bound in (BY_STACK, BY_ABORTING, BY_NOTHING)), 0.9)

    def test_the_stack_keeps_a_margin(self):
        image = self.image(*NEWLIB_PORT)
        for bound in (BY_STACK, BY_ABORTING, BY_NOTHING):
            self.assertGreater(self.figure(image, up_to_the_stack(64 * KIB, bound, load=LARGEST)), 61 * KIB)
        wider = self.image(*NEWLIB_PORT, "-DKH_MALLOC_STACK_MARGIN=8192")
        self.assertIn(self.figure(wider, up_to_the_stack(64 * KIB, BY_NOTHING, load=LARGEST)),
                      range(54 * KIB, 56 * KIB))

    def test_a_request_that_is_far_too_large_takes_nothing(self):
        image = self.image(*NEWLIB_PORT)
        for first_bytes in (0, 100):
            for board in (one_bank(32 * KIB), up_to_the_stack(32 * KIB, BY_NOTHING)):
                self.assertEqual(self.figure(image, dict(board, load=TOO_LARGE, first_bytes=first_bytes)), 0)

    def test_a_limit_that_is_set_holds_over_all_banks(self):
        image = self.image(*NEWLIB_PORT, "-DKH_MALLOC_MOST_BYTES=20000")
        board = dict(PLAIN, banks=[(FREE_RAM, 8 * KIB), (FREE_RAM + 1024 * KIB, 32 * KIB)])
        self.assertIn(self.figure(image, board) * 112, range(18000, 20000))
