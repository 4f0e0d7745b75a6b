"""The Python side of the kernel: its parameters, its memory, and the way in and out."""
