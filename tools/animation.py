"""The README's animation: `LockingWidget`'s own pictures of the paper's neurons, one moment after another."""

import tempfile
from pathlib import Path

from PIL import Image

import amhf_widgets as amhf

MOMENTS = range(30, 226, 3)
FRAME_MS, LAST_FRAME_MS = 110, 1500


def animate(path):
    widget, frames = amhf.LockingWidget(oscillators=150), []
    with tempfile.TemporaryDirectory() as folder:
        for widget.moment in MOMENTS:
            with Image.open(widget.savefig(Path(folder) / "frame.png", dpi=110)) as frame:
                frames.append(frame.convert("RGB"))
    widget.close()
    # With one palette and no dithering, what stands still is the same in every frame, and is stored once.
    palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


if __name__ == "__main__":
    animate(Path(__file__).parents[1] / "docs/images/locking.gif")
