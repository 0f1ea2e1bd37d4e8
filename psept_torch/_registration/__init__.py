"""Registration of real images, in four steps.

1. `levels` band-passes both images, around missing pixels, and reduces them to a pyramid.
2. `search` proposes angles and scales, from spectra that ignore the shift or by trying every angle.
3. It then finds the shift of each proposal by correlation, and keeps the best few.
4. `refine` improves all four numbers by Gauss-Newton, from coarse to fine, and scores the result.
"""
