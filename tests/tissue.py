"""Three square cells in a row, each around a nucleus, and then a nucleus and a cell alone."""

import numpy as np

NUCLEI, CELLS = np.zeros((2, 60, 100), np.int64)
for place in range(3):
    CELLS[:30, 30 * place : 30 * place + 30] = 30 - 10 * place
    NUCLEI[10:20, 30 * place + 10 : 30 * place + 20] = place + 1
NUCLEI[45:52, 10:19], CELLS[40:55, 60:80] = 4, 40
IMAGE = np.random.default_rng(0).integers(100, 4000, (2, *CELLS.shape), np.uint16)
