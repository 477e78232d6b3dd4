"""Fields beyond the stationary Matérn."""

__all__: list[str] = []
