"""From trees to machine code, and the disk cache of that code."""
