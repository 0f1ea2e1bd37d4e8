"""Finding how one image is turned, zoomed and shifted against another, and undoing it.

`warp` moves images. `rotation` finds an angle from coefficients, with the search in `peaks`.
`register` works on the images themselves, in four steps:

1. `outliers` limits what could outweigh the scene. `levels` then band-passes both images, around
   missing pixels, and reduces them to a pyramid.
2. `search` proposes angles and scales, from spectra that ignore the shift or by trying every angle.
3. It then finds the shift of each proposal by correlation, and keeps the best few.
4. `refine` improves all four numbers by Gauss-Newton, from coarse to fine, and scores the result.

`template` has `find_template`. It takes its proposals from `harmonics`, and refines them likewise.
"""
