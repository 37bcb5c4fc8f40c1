"""Module paths of earlier releases, which programs, pickles and specs may still name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# An old path, and the modules that hold its names now.
MOVED = {
    "copycat_agents.budgets": ["copycat_agents.parts.budgets"],
    "copycat_agents.coded_sets": ["copycat_agents.parts.coded_sets"],
    "copycat_agents.design": ["copycat_agents.parts.design"],
    "copycat_agents.estimation": ["copycat_agents.parts.estimation"],
    "copycat_agents.fixed": ["copycat_agents.parts.fixed"],
    "copycat_agents.rounds": ["copycat_agents.parts.rounds"],
    "copycat_agents.sb3": ["copycat_env.rl.sb3_agent"],
    "copycat_agents.support": ["copycat_agents.parts.support"],
    "copycat_env.agent": ["copycat_env.model.agent"],
    "copycat_env.arguments": ["copycat_env.cli.grammar"],
    "copycat_env.arrays": ["copycat_env.inputs.arrays"],
    "copycat_env.auditing": ["copycat_env.bench.auditing"],
    "copycat_env.belief": ["copycat_env.model.belief", "copycat_env.envs.options"],
    "copycat_env.bench.cluster": ["copycat_env.engines.cluster"],
    "copycat_env.bench.engines": ["copycat_env.engines.local"],
    "copycat_env.bench.files": ["copycat_env.reports.files"],
    "copycat_env.bench.intervals": ["copycat_env.secrecy.intervals"],
    "copycat_env.bench.page": ["copycat_env.reports.page"],
    "copycat_env.bench.panel": ["copycat_env.secrecy.panel", "copycat_env.secrecy.figures"],
    "copycat_env.bench.plots": ["copycat_env.reports.plots"],
    "copycat_env.bench.report": ["copycat_env.reports.outputs"],
    "copycat_env.bench.results": [
        "copycat_env.reports.results",
        "copycat_env.reports.cells",
        "copycat_env.reports.notes",
    ],
    "copycat_env.bench.spreadsheet": ["copycat_env.reports.spreadsheet"],
    "copycat_env.bench.suspects": ["copycat_env.secrecy.suspects", "copycat_env.secrecy.figures"],
    "copycat_env.bench.tasks": ["copycat_env.engines.tasks"],
    "copycat_env.catalogue": ["copycat_env.instances.catalogue"],
    "copycat_env.coding": ["copycat_env.model.coding"],
    "copycat_env.drivers": [
        "copycat_env.model.round_driver",
        "copycat_env.model.conversation",
        "copycat_env.envs.step_driver",
    ],
    "copycat_env.environment": ["copycat_env.envs.environment"],
    "copycat_env.errors": ["copycat_env.inputs.errors"],
    "copycat_env.game": [
        "copycat_env.envs.options",
        "copycat_env.model.verdict",
        "copycat_env.model.transcript",
    ],
    "copycat_env.instance": ["copycat_env.model.instance"],
    "copycat_env.labels": ["copycat_env.inputs.labels"],
    "copycat_env.limits": ["copycat_env.inputs.limits"],
    "copycat_env.logs": ["copycat_env.bench.logs"],
    "copycat_env.policy": ["copycat_env.envs.policy"],
    "copycat_env.priors": ["copycat_env.model.priors"],
    "copycat_env.problem": ["copycat_env.model.problem"],
    "copycat_env.pulls": ["copycat_env.model.pulls"],
    "copycat_env.rendering": ["copycat_env.envs.rendering"],
    "copycat_env.rl.interface": ["copycat_env.envs.interface", "copycat_env.rl.translation"],
    "copycat_env.sources": ["copycat_env.plugins.sources"],
    "copycat_env.specs": ["copycat_env.inputs.specs"],
    "copycat_env.streams": ["copycat_env.model.streams"],
    "copycat_env.tables": ["copycat_env.instances.tables"],
    "copycat_env.tables.arguments": ["copycat_env.cli.table_flags"],
    "copycat_env.tables.cells": ["copycat_env.instances.tables.cells"],
    "copycat_env.tables.columns": ["copycat_env.instances.tables.columns"],
    "copycat_env.tables.decoding": ["copycat_env.instances.tables.decoding"],
    "copycat_env.tables.delimited": ["copycat_env.instances.tables.delimited"],
    "copycat_env.tables.features": ["copycat_env.instances.tables.matrix"],
    "copycat_env.tables.fit": ["copycat_env.instances.tables.fit"],
    "copycat_env.tables.header": ["copycat_env.instances.tables.header"],
    "copycat_env.tables.layout": ["copycat_env.instances.tables.layout"],
    "copycat_env.tables.numerals": ["copycat_env.instances.tables.numerals"],
    "copycat_env.tables.reading": ["copycat_env.instances.tables.reading"],
    "copycat_env.tables.roles": ["copycat_env.instances.tables.roles"],
    "copycat_env.tables.rows": ["copycat_env.instances.tables.rows"],
    "copycat_env.tables.sources": ["copycat_env.instances.tables.intake"],
    "copycat_env.tables.table": ["copycat_env.instances.tables.table"],
    "copycat_env.tables.workbooks": ["copycat_env.instances.tables.workbooks"],
    "copycat_env.threads": ["copycat_env.model.threads"],
    "copycat_env.transcript": ["copycat_env.model.transcript"],
    "copycat_env.vector": ["copycat_env.envs.vector"],
}


class _Forwarder:
    """Imports an old path as a module that looks each name up in its present home."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        is_package = any(old.startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in MOVED[module.__name__]]

        def look_up(name: str) -> object:
            for home in homes:
                if not name.startswith("__") and hasattr(home, name):
                    return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        names = sorted({name for home in homes for name in vars(home) if name[0] != "_"})
        vars(module).update(__getattr__=look_up, __dir__=lambda: names, __all__=names)


def install() -> None:
    """Make the old paths importable."""
    # First, or the bytecode that an old checkout left in a folder would pass for a package.
    sys.meta_path.insert(0, _Forwarder())
