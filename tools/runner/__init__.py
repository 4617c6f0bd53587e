"""The kheap runner: it moves bytes to and from the kernel, and draws what that reports."""
