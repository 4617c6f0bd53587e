"""kheap view: a picture of a run, drawn from the events that the kernel reports."""
