"""Images and masks from files. This needs the extra `psept_torch[files]`.

PNG, JPEG, TIFF, `.npy`, FITS, MRC, BMP, GIF and WebP are read upright and at their full depth.
So are CZI, ND2, LIF and OME-Zarr, with the extra `psept_torch[microscopy]`.
What a file leaves open is not guessed: `ReadError` names the argument that settles it.
docs/files.md has the rules.
"""

from psept_torch._extras import require as _require

_require("files", "psept_torch.io")

from psept_torch.io._errors import ReadError, ReadWarning  # noqa: E402
from psept_torch.io._read import Image, read_image, read_labels, read_stack  # noqa: E402

__all__ = ["Image", "ReadError", "ReadWarning", "read_image", "read_labels", "read_stack"]
