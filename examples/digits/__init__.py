"""The network of rotated_mnist.py, and the variations of the digits that it trains on."""
