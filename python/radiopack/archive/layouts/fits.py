"""Files made from FITS or filterbank files. They must restore, so no value or axis may change."""

from .base import Layout

VERSION_ATTRIBUTE = "radiopack_fits"
LOSSLESS_ONLY = "FITS and filterbank files are only stored losslessly, so that restore gives back every byte"


class Fits(Layout):
    name = "FITS"
    data_path = "_map"
    fixed_for = "restore"

    def fits(self) -> bool:
        return VERSION_ATTRIBUTE in self.file.attrs
