"""Effects on lines, lattices and graphs."""

__all__: list[str] = []
