"""Keeps the allocator from returning each large frame's memory to the system."""

import numpy as np


def expect_large_frames() -> None:
    """glibc holds on to freed memory up to twice the largest block that it has seen freed.

    Without this, every frame is written to fresh pages, which costs as much as sending it. The
    block is never touched, and other allocators ignore the hint.
    """
    np.empty(16 * 2**20, np.uint8)
