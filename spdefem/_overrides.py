"""Which inherited methods no longer suit a subclass that has changed the method from which they follow."""


def defining_class(kind: type, member: str) -> type:
    return next(base for base in kind.__mro__ if member in vars(base))


def outdated(kind: type, member: str, source: str, root: type) -> bool:
    """Whether `kind` inherits a `member` that was written for another `source` than its own.

    What `root` defines is generic, so it suits any source, and its own source is only a placeholder.
    """
    if not hasattr(kind, member):
        return False
    written_for = getattr(defining_class(kind, member), source, None)
    return written_for not in (None, getattr(root, source), getattr(kind, source))


def built_in_base(kind: type) -> type:
    """The nearest of the package's own classes."""
    return next(base for base in kind.__mro__ if base.__module__.startswith("spdefem."))
