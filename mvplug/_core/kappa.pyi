from typing import Any

class KappaTable:
    def __init__(self, kappas: Any) -> None: ...
