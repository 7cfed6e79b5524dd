"""The former names of modules whose classes a released pickle may name."""

import sys
from importlib import import_module

MOVED = {
    "_critical.continuation": "_solvers.greedy.critical.continuation",
    "_critical.curves": "_solvers.greedy.critical.curves",
    "_critical.segment": "_solvers.greedy.critical.segment",
    "_data.encoding": "_data.frames.encoding",
    "_design.moments": "_data.moments",
    "_losses.responses": "_losses.gaussian",
    "_subsets.restriction": "_solvers.greedy.restriction",
    "_warnings": "_utils.warnings",
}

for old, new in MOVED.items():
    module = sys.modules[f"sparsepen.{old}"] = import_module(f"sparsepen.{new}")
    sys.modules.setdefault(
        f"sparsepen.{old.partition('.')[0]}", sys.modules[str(module.__package__)]
    )
