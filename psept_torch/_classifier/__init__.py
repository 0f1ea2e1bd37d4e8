"""A trained classifier: its file, and how it labels images. This needs torch alone.

`intake` and `framing` prepare an image, `features` describes it, and `estimator` decides, by one of
the `rules` or `networks`. `model` joins these and is their file, and `classifier` is what users
get. `psept train` does the training.
"""
