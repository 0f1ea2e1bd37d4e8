"""Frozen pretrained networks from Hugging Face. They need the packages timm and transformers."""

from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor
from torch.nn.functional import interpolate

Network = Callable[[Tensor], Tensor]
TRAINED_SIDE = 224
MOST_ENLARGED = 4
MEAN = torch.tensor([0.485, 0.456, 0.406])[:, None, None]  # These are ImageNet's.
DEVIATION = torch.tensor([0.229, 0.224, 0.225])[:, None, None]


@cache
def dinov2() -> Network:
    """Give the class token and the mean of the patches."""
    from transformers import AutoModel

    model = AutoModel.from_pretrained("facebook/dinov2-small").eval()

    def describe(images: Tensor) -> Tensor:
        tokens = model(images).last_hidden_state
        return torch.cat([tokens[:, 0], tokens[:, 1:].mean(1)], 1)

    return describe


@cache
def resnet() -> Network:
    """Give the means of the maps of all four stages."""
    import timm

    stages = {"features_only": True, "out_indices": (1, 2, 3, 4)}
    model = timm.create_model("hf_hub:timm/resnet18.a1_in1k", pretrained=True, **stages).eval()

    def describe(images: Tensor) -> Tensor:
        images = images.contiguous(memory_format=torch.channels_last)
        return torch.cat([maps.mean((2, 3)) for maps in model(images)], 1)

    return describe


@torch.inference_mode()
def describe(load: Callable[[], Network], pixels: Tensor) -> Tensor:
    """Take (N, C, H, W) from 0 to 255. Colour goes in as it is, and other channels one by one."""
    planes = pixels if pixels.shape[1] == 3 else pixels.flatten(0, 1)[:, None]
    side = min(TRAINED_SIDE, MOST_ENLARGED * pixels.shape[-1])
    resized = (
        interpolate(piece / 255, (side, side), mode="bicubic", antialias=True)
        for piece in planes.split(4)
    )
    has_bfloat16 = torch.cpu.get_capabilities().get("avx512_bf16", False)  # It halves the time.
    with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16):
        rows = torch.cat([load()((piece - MEAN) / DEVIATION) for piece in resized])
    return rows.view(len(pixels), -1).float()
