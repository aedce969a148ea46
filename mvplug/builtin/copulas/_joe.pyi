from typing import Any

CAPSULES: dict[str, Any]
