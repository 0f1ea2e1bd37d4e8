"""The compiled library, and what PyTorch's own machinery must be told about its operators."""

from psept_torch._runtime import batching as batching
from psept_torch._runtime import flops as flops
