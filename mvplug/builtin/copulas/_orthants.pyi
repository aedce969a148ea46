from typing import Any

import numpy as np

MAX_DIM: int
GAUSSIAN_CAPSULES: dict[str, Any]
STUDENT_CAPSULES: dict[str, Any]

def orthant_probabilities(limits: Any, correlations: Any, nu: Any, members: Any) -> np.ndarray: ...
def student_cdf(x: Any, nu: Any) -> np.ndarray: ...
def student_quantile(p: Any, nu: Any) -> np.ndarray: ...
def student_likelihoods(
    table: Any, positions: Any, places: Any, rows: Any, correlations: Any, nu: Any
) -> np.ndarray: ...
