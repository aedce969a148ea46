from typing import Any

import numpy as np

def climb(
    records: Any, design: Any, owners: Any, origin: Any, starts: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
