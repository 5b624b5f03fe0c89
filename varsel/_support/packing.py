"""Arrays as text: base64 of little-endian doubles, row by row."""

import base64
from typing import Any

import numpy as np


def pack(values: np.ndarray | None) -> str | None:
    return None if values is None else base64.b64encode(values.astype("<f8").tobytes()).decode()


def unpack(text: str | None, *shape: int) -> Any:
    return None if text is None else np.frombuffer(base64.b64decode(text), "<f8").astype(float).reshape(shape)
