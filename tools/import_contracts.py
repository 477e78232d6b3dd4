"""The import-linter contract that keeps each package's modules to itself."""

from importlinter import Contract, ContractCheck, output


class ThroughPackages(Contract):
    """A module may be imported only from within its own package. All others take what the `__init__` offers.

    No two modules may import each other either, however indirectly.
    """

    def check(self, graph, verbose):
        packages = {name for name in graph.modules if graph.find_children(name)}
        faults = [
            f"{importer} imports {module}: import from {package} instead"
            for module in sorted(graph.modules - packages)
            for package in [module.rpartition(".")[0]]
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{package}.")
        ]
        faults += [
            f"{module} imports {other}, which leads back to it"
            for module in sorted(graph.modules - {"spdefem"})  # the root names its packages only for type checkers
            for other in graph.find_modules_directly_imported_by(module) - {"spdefem"}
            if module in graph.find_upstream_modules(other)
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)
