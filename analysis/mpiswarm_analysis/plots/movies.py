"""Movies, written picture by picture: GIF always, and MP4 where ffmpeg is installed."""

import gc
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from mpiswarm import InputError, RunError
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.output import PathLike, check_output, replacing
from mpiswarm_analysis.plots.notebook import show_movie, withdraw
from mpiswarm_analysis.plots.style import figure_of

MOVIES = (".gif", ".mp4")
_SLOWEST, _FASTEST = 0.01, 50


def write_movie(
    pictures: Iterable[Figure | Axes | Image.Image], path: PathLike, *, fps: float = 10, dpi: float = 110
) -> None:
    """Write equally large figures, axes or images as a movie, to a `path` that ends in .gif or .mp4.

    From a generator, one picture is in memory at a time. `fps` is the number of pictures a second, and `dpi`
    the pixels an inch of a figure. MP4 needs ffmpeg. A notebook plays the movie, and does not show its
    pictures one by one.
    """
    path = check_output(path, suffixes=MOVIES)
    if not _SLOWEST <= checks.number("fps", fps) <= _FASTEST:
        raise InputError(f"fps must lie between {_SLOWEST} and {_FASTEST}; got {fps:g}")
    encoder = _ffmpeg() if path.suffix.lower() == ".mp4" else None
    images = (picture if isinstance(picture, Image.Image) else render(picture, dpi) for picture in pictures)
    first = next(images, None)
    if first is None:
        raise InputError("a movie needs at least one picture")
    with replacing(path) as scratch:
        every = _equally_large(chain([first], images), first.size)
        if encoder:
            _write_mp4(encoder, every, first.size, scratch, fps)
        else:
            _write_gif(every, scratch, fps)
    show_movie(path)


def render(picture: Figure | Axes, dpi: float) -> Image.Image:
    """Return the pixels of a figure."""
    # Figures are reference cycles around large arrays, which the collector would otherwise let pile up.
    gc.collect()
    figure = figure_of(picture)
    withdraw(figure)
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _equally_large(images: Iterable[Image.Image], size: tuple[int, int]) -> Iterator[Image.Image]:
    for image in images:
        if image.size != size:
            raise InputError(f"a movie's figures must be equally large; got {size} and {image.size} pixels")
        yield image


def _write_gif(images: Iterable[Image.Image], path: Path, fps: float) -> None:
    # `Image.save` would keep every picture until the end.
    with path.open("wb") as file:
        for number, image in enumerate(images):
            indexed = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            if number == 0:
                file.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0})[0])
            duration = 10 * round(100 / fps)
            file.writelines(GifImagePlugin.getdata(indexed, duration=duration, include_color_table=True))
        file.write(b";")


def _ffmpeg() -> str:
    if found := shutil.which("ffmpeg"):
        return found
    with suppress(ImportError, RuntimeError):
        return str(import_module("imageio_ffmpeg").get_ffmpeg_exe())
    raise InputError(
        "MP4 needs ffmpeg; install it (pip install imageio-ffmpeg, the mp4 extra), or write a .gif"
    )


def _write_mp4(
    encoder: str, images: Iterable[Image.Image], size: tuple[int, int], path: Path, fps: float
) -> None:
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps} -i -"
    # Players need even sides and this pixel format. ffmpeg picks H.264 if it has it.
    target = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p -q:v 2 -movflags +faststart"
    command = [encoder, "-y", "-loglevel", "error", *source.split(), *target.split(), str(path)]
    with tempfile.TemporaryFile() as log:
        # A broken pipe means that ffmpeg has failed, and its log says why.
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as process,
        ):
            assert process.stdin is not None
            for image in images:
                process.stdin.write(image.tobytes())
        if process.wait():
            log.seek(0)
            reason = log.read().decode(errors="replace").strip()[-300:]
            raise RunError(f"ffmpeg failed: {reason}; write a .gif instead")
