from typing import Any

import numpy as np

SIGNATURE: str

class KernelError(ArithmeticError): ...

class Kernel:
    def __init__(self, capsule: object) -> None: ...
    def __call__(
        self, dim: int, option: int, params: Any, u: Any, ubar: Any, outputs: int
    ) -> np.ndarray: ...
