from typing import Any

import numpy as np

def maximise_likelihood(samples: Any, with_prior: bool) -> np.ndarray: ...
