/* kh_frames' figures that a trace cannot give. */
#ifndef BENCH_FRAMES_H
#define BENCH_FRAMES_H

/*
 *     threads N    the millions of calls a second that N threads make, each on frames of its own
 *     set-up N     for N GiB, half of it at 1 TiB: the bytes of metadata a frame, and then in
 *                  tally.py's build the instructions, clearing memory aside
 */
void print_frames_figure(const char *name, unsigned number);

#endif
