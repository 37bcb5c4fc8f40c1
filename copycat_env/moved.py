"""The names of earlier releases, which programs, pickles and specs may still use."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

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
    "copycat_env.auditing": ["copycat_env.logs.auditing"],
    "copycat_env.belief": ["copycat_env.envs.belief", "copycat_env.envs.options"],
    "copycat_env.bench.auditing": ["copycat_env.logs.auditing"],
    "copycat_env.bench.checkpoint": ["copycat_env.runs.checkpoint"],
    "copycat_env.bench.cluster": ["copycat_env.engines.cluster"],
    "copycat_env.bench.engines": ["copycat_env.engines.local"],
    "copycat_env.bench.files": ["copycat_env.reports.files"],
    "copycat_env.bench.identity": ["copycat_env.runs.identity"],
    "copycat_env.bench.intervals": ["copycat_env.secrecy.intervals"],
    "copycat_env.bench.lineup": ["copycat_env.plugins.lineup"],
    "copycat_env.bench.lock": ["copycat_env.runs.lock"],
    "copycat_env.bench.log_order": ["copycat_env.logs.order"],
    "copycat_env.bench.log_tables": ["copycat_env.logs.tables", "copycat_env.logs.columns"],
    "copycat_env.bench.logs": ["copycat_env.logs.json_lines"],
    "copycat_env.bench.migration": ["copycat_env.runs.migration"],
    "copycat_env.bench.opening": ["copycat_env.trials.dry_run"],
    "copycat_env.bench.outcomes": ["copycat_env.trials.episodes"],
    "copycat_env.bench.page": ["copycat_env.reports.page"],
    "copycat_env.bench.panel": [
        "copycat_env.secrecy.evaluator",
        "copycat_env.secrecy.scoring",
        "copycat_env.secrecy.figures",
    ],
    "copycat_env.bench.plots": ["copycat_env.reports.plots", "copycat_env.reports.canvas"],
    "copycat_env.bench.report": ["copycat_env.reports.outputs"],
    "copycat_env.bench.results": [
        "copycat_env.reports.results",
        "copycat_env.reports.cells",
        "copycat_env.reports.notes",
    ],
    "copycat_env.bench.settings": ["copycat_env.trials.settings", "copycat_env.secrecy.conformal"],
    "copycat_env.bench.spreadsheet": ["copycat_env.reports.spreadsheet"],
    "copycat_env.bench.suspects": ["copycat_env.secrecy.conformal", "copycat_env.secrecy.figures"],
    "copycat_env.bench.tally": ["copycat_env.trials.tally"],
    "copycat_env.bench.tasks": ["copycat_env.engines.worker"],
    "copycat_env.bench.trial": ["copycat_env.trials.trial"],
    "copycat_env.bench.witness": ["copycat_env.runs.determinism"],
    "copycat_env.catalogue": ["copycat_env.instances.catalogue"],
    "copycat_env.coding": ["copycat_env.model.coding"],
    "copycat_env.drivers": [
        "copycat_env.drivers.rounds",
        "copycat_env.drivers.protocol",
        "copycat_env.envs.step_driver",
    ],
    "copycat_env.environment": ["copycat_env.envs.environment"],
    "copycat_env.errors": ["copycat_env.inputs.errors"],
    "copycat_env.game": [
        "copycat_env.envs.options",
        "copycat_env.model.verdict",
        "copycat_env.model.transcript",
    ],
    "copycat_env.instance": ["copycat_env.instances.instance"],
    "copycat_env.labels": ["copycat_env.inputs.labels"],
    "copycat_env.limits": ["copycat_env.inputs.limits"],
    "copycat_env.logs": ["copycat_env.logs.json_lines"],
    "copycat_env.model.batch_agent": ["copycat_env.drivers.batch_agent"],
    "copycat_env.model.batch_driver": ["copycat_env.drivers.batches"],
    "copycat_env.model.belief": ["copycat_env.envs.belief"],
    "copycat_env.model.conversation": ["copycat_env.drivers.protocol"],
    "copycat_env.model.function_agent": ["copycat_env.drivers.function_agent"],
    "copycat_env.model.global_streams": ["copycat_env.drivers.global_streams"],
    "copycat_env.model.instance": ["copycat_env.instances.instance"],
    "copycat_env.model.posterior": ["copycat_env.envs.best_arm_posterior"],
    "copycat_env.model.referee": ["copycat_env.drivers.referee"],
    "copycat_env.model.round_driver": ["copycat_env.drivers.rounds"],
    "copycat_env.model.streams": ["copycat_env.drivers.streams"],
    "copycat_env.model.threads": ["copycat_env.drivers.threads"],
    "copycat_env.observers.clues": [
        "copycat_env.observers.features.first_stage",
        "copycat_env.observers.features.batching",
        "copycat_env.observers.classifiers.scaling",
    ],
    "copycat_env.observers.echoes": ["copycat_env.observers.features.second_stage"],
    "copycat_env.observers.examples": ["copycat_env.observers.classifiers.training_set"],
    "copycat_env.observers.features": ["copycat_env.observers.features.arm_statistics"],
    "copycat_env.observers.habits": ["copycat_env.observers.features.hashed_sequence"],
    "copycat_env.observers.judge": ["copycat_env.observers.classifiers.boosting"],
    "copycat_env.observers.marks": ["copycat_env.observers.features.sequence_tokens"],
    "copycat_env.observers.moments": ["copycat_env.observers.features.timing"],
    "copycat_env.observers.network": ["copycat_env.observers.classifiers.network"],
    "copycat_env.observers.overview": ["copycat_env.observers.features.summary"],
    "copycat_env.observers.pairs": ["copycat_env.observers.features.second_order"],
    "copycat_env.observers.pupil": ["copycat_env.observers.classifiers.network_trainer"],
    "copycat_env.observers.screen": ["copycat_env.observers.classifiers.prefilter"],
    "copycat_env.observers.simple": [
        "copycat_env.observers.count",
        "copycat_env.observers.last_round",
    ],
    "copycat_env.observers.softmax": ["copycat_env.observers.classifiers.softmax"],
    "copycat_env.plugins.bytecode": ["copycat_env.transport.bytecode"],
    "copycat_env.plugins.carried": ["copycat_env.transport.standalone_pickle"],
    "copycat_env.plugins.inventory": ["copycat_env.transport.inventory"],
    "copycat_env.plugins.pickling": ["copycat_env.transport.pickling"],
    "copycat_env.plugins.snapshot": ["copycat_env.transport.parcel"],
    "copycat_env.plugins.surroundings": ["copycat_env.transport.external_inputs"],
    "copycat_env.plugins.values": ["copycat_env.transport.inventory"],
    "copycat_env.policy": ["copycat_env.envs.policy"],
    "copycat_env.priors": ["copycat_env.model.priors", "copycat_env.instances.instance"],
    "copycat_env.problem": ["copycat_env.model.problem"],
    "copycat_env.pulls": ["copycat_env.model.pulls"],
    "copycat_env.rendering": ["copycat_env.envs.rendering"],
    "copycat_env.rl.interface": ["copycat_env.envs.interface", "copycat_env.rl.translation"],
    "copycat_env.secrecy.chances": ["copycat_env.secrecy.probability_calibration"],
    "copycat_env.secrecy.panel": ["copycat_env.secrecy.evaluator", "copycat_env.secrecy.scoring"],
    "copycat_env.secrecy.suspects": ["copycat_env.secrecy.conformal"],
    "copycat_env.sources": ["copycat_env.plugins.sources"],
    "copycat_env.specs": ["copycat_env.inputs.specs"],
    "copycat_env.streams": ["copycat_env.drivers.streams"],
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
    "copycat_env.threads": ["copycat_env.drivers.threads"],
    "copycat_env.transcript": ["copycat_env.model.transcript"],
    "copycat_env.vector": ["copycat_env.envs.vector"],
}
# Old paths that are packages today. Each calls `forward` itself.
_REUSED = {"copycat_env.drivers", "copycat_env.logs", "copycat_env.observers.features"}
# An old name, and its name in its present home.
RENAMED = {
    "Chances": "ProbabilityCalibrator",
    "Choices": "LabelledCandidates",
    "Course": "Fingerprint",
    "Evidence": "CalibrationData",
    "Examples": "TrainingSet",
    "Habits": "HashedSequenceFeatures",
    "Judge": "BoostedClassifier",
    "Linear": "LinearClassifier",
    "Moments": "Timing",
    "Opening": "DryRun",
    "Overview": "Summary",
    "Panel": "Evaluator",
    "Posterior": "BestArmPosterior",
    "Pupil": "Trainer",
    "Sample": "ScoreSample",
    "Scale": "Standardiser",
    "Screen": "Prefilter",
    "Sighting": "LabelledEpisode",
    "Standing": "ConformityScore",
    "Stretch": "EpisodeRange",
    "chance_of_being_best": "prior_probabilities",
    "chance_of_taking": "sampling_probabilities",
    "clues": "first_stage_features",
    "converse": "run_episode",
    "courses_agree": "fingerprints_agree",
    "echoes": "second_stage_features",
    "exchange": "run_generator",
    "glance": "prefilter_features",
    "marks_of": "tokens_of",
    "open_trial": "dry_run",
    "pair_features": "second_order_features",
    "payoffs_of": "probe_rewards",
    "standings_of_best": "conformity_scores",
    "steady_course": "steady_fingerprint",
}


def forward(path: str) -> None:
    """Make the module at an old path look up the names that it lacks in their present homes."""

    def public_names() -> list[str]:
        homes = map(import_module, MOVED[path])
        return sorted({name for home in homes for name in vars(home) if name[0] != "_"})

    def look_up(name: str) -> object:
        if name == "__all__":
            return public_names()
        for home in [] if name.startswith("__") else map(import_module, MOVED[path]):
            for spelling in (name, RENAMED.get(name, name)):
                if spelling in vars(home):
                    return getattr(home, spelling)
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    vars(sys.modules[path]).update(__getattr__=look_up)
    if path not in _REUSED:
        vars(sys.modules[path]).update(__dir__=public_names)


def former_attributes(**renamed: str) -> Callable[[Class], Class]:
    """Let a class open old pickles, in which some attributes had other names: old="new"."""

    def set_state(self: object, state: dict[str, Any]) -> None:
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})

    def decorate(kind: Class) -> Class:
        kind.__setstate__ = set_state  # type: ignore[attr-defined]
        return kind

    return decorate


class _Forwarder:
    """The import hook that makes a module for an old path."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED or name in _REUSED:
            return None
        is_package = any(old.startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        forward(module.__name__)


def install() -> None:
    """Make the old paths importable."""
    # First, or the bytecode that an old checkout left in a folder would pass for a package.
    sys.meta_path.insert(0, _Forwarder())
