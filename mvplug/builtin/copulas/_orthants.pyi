from typing import Any

import numpy as np

MAX_DIM: int

def orthant_probabilities(limits: Any, correlations: Any, nu: Any, members: Any) -> np.ndarray: ...
