"""The names that models, scripts and programs can depend on.

As a program, it prints those of the installed StemMap as JSON: the names.json of a release.
"""

import inspect
import json

from qgis.core import QgsApplication

import stemmap
from stemmap.cli import build_parser


def _parameter(definition):
    """Its type, and for a choice, each name with the number that models store."""
    choices = definition.options() if definition.type() == "enum" else []
    return [definition.type(), *(f"{number}={name}" for number, name in enumerate(choices))]


def algorithm_names(provider):
    return {
        algorithm.id(): {
            "parameters": {p.name(): _parameter(p) for p in algorithm.parameterDefinitions()},
            "outputs": [output.name() for output in algorithm.outputDefinitions()],
        }
        for algorithm in provider.algorithms()
    }


def flag_names():
    command = build_parser()._subparsers._group_actions[0].choices["map"]
    return {flag: [*(a.choices or ())] for a in command._actions for flag in a.option_strings}


def _members(thing):
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        return [
            each.name if each.kind is each.KEYWORD_ONLY else f"{place}={each.name}"
            for place, each in enumerate(parameters)
            if each.kind is not each.VAR_KEYWORD
        ]
    names = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - {*dir(Exception)}
    return sorted(name for name in names if name[0] != "_")


def python_names():
    from stemmap.core.progress import Progress

    public = {name: getattr(stemmap, name) for name in stemmap.__all__}
    public |= {"core.progress.Progress": Progress, "MappedScan.write": stemmap.MappedScan.write}
    return {name: _members(thing) for name, thing in public.items()}


def public_names(provider):
    return {
        "algorithms": algorithm_names(provider),
        "flags": flag_names(),
        "python": python_names(),
    }


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    plugin = stemmap.classFactory(None)
    plugin.initProcessing()
    provider = application.processingRegistry().providerById("stemmap")
    print(json.dumps(public_names(provider), sort_keys=True), flush=True)
