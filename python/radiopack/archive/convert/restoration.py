"""`restore`: the FITS and filterbank files that `convert` took in."""

from ..errors import StrPath
from ..hdf5.resources import Progress
from .conversion import run
from .options import Conversion, Options


def restore(
    source: StrPath,
    target: StrPath | None = None,
    *,
    in_place: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    force: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
    progress: Progress | None = None,
) -> Conversion:
    """Give back the FITS or filterbank file that `convert` took in, and check its digest before it is named.

    In a folder tree, NAME.h5 becomes NAME again, and all other files are copied. The arguments, the errors
    and the result are as for `convert`; a restored file has the status "converted".
    """
    if (target is None) != bool(in_place):
        raise ValueError("give either a target or in_place, and not both")
    options = Options(
        restore=True, threads=threads, overwrite=overwrite, in_place=in_place, force=force, dry_run=dry_run
    )
    return run(source, target, options, scheduler, None if quiet else progress)
