GALAMBOS: dict[str, object]
HUSLER_REISS: dict[str, object]
GUMBEL_MIXED: dict[str, object]
TAWN: dict[str, object]
