"""Loading the pickles of earlier releases, which name private modules that have since moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import dppfast
from dppfast._warnings import warn

# Modules that a released pickle can name, and where their contents are now.
_MOVED = {
    "core.alternatives": "core",
    "core.alternatives.bless": "dppy._finite.implicit",
    "core.alternatives.intermediate": "dppy._finite.implicit",
    "core.laws": "core.distributions",
    "core.laws.conditioned": "core.distributions.conditioned",
    "core.laws.conditioned_law": "core.distributions.conditioned",
    "core.laws.deferred": "core.distributions.spectral",
    "core.laws.deferred_law": "core.distributions.spectral",
    "core.laws.grouped_law": "core.distributions.grouped",
    "core.laws.implicit_law": "core.distributions.lazy",
    "core.laws.marginal": "core.distributions.marginal",
    "core.laws.marginal_law": "core.distributions.marginal",
    "core.laws.ridge": "core.distributions.ridge",
    "core.laws.ridge_law": "core.distributions.ridge",
    "core.laws.spectral": "core.distributions.spectral",
    "core.laws.spectral_law": "core.distributions.spectral",
    "core.laws.routing": "core.distributions.kernel_input",
    "dppy._chains": "dppy._finite.chains",
    "dppy._eigenpairs": "dppy._finite.eigenpairs",
    "dppy._process": "dppy._finite.process",
    "text.embeddings": "text.analysis.embeddings",
    "text.lexicon": "text.analysis.lexicon",
    "text.linear": "text.model",
}
# Classes of those modules, and attributes of `Migrating` objects.
_RENAMED = {
    "ConditionedEnsemble": "ConditionedDPP",
    "ConditionedLaw": "ConditionedDPP",
    "DeferredEnsemble": "SpectralDPP",
    "DeferredLaw": "SpectralDPP",
    "GroupedLaw": "GroupedDPP",
    "ImplicitLaw": "LazyDPP",
    "MarginalEnsemble": "MarginalDPP",
    "MarginalLaw": "MarginalDPP",
    "RidgeEnsemble": "RidgeDPP",
    "RidgeLaw": "RidgeDPP",
    "SpectralEnsemble": "SpectralDPP",
    "SpectralLaw": "SpectralDPP",
    "IntermediateSampler": "SetUp",
    "ImplicitKernel": "Relic",
    "Sketch": "Relic",
    "Tuning": "Relic",
    "ensemble": "decomposed",
    "law": "decomposed",
    "_ensemble": "_dpp",
    "_law": "_dpp",
    "_rough_ensemble": "_rough_dpp",
    "_rough_law": "_rough_dpp",
}
_RELEASE = "_dppfast_version"


class _FormerModules:
    """An importer that is asked last, and so only about modules that no longer exist."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package != "dppfast" or former not in _MOVED:
            return None
        loader: Any = self  # the abstract base class would double the time of `import dppfast`
        return ModuleSpec(name, loader, loader_state=_MOVED[former], is_package=True)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        home, module = import_module(f"dppfast.{spec.loader_state}"), ModuleType(spec.name)

        def forward(name: str) -> Any:
            return getattr(home, _RENAMED.get(name, name))

        vars(module).update(__getattr__=forward, __path__=[])
        return module

    def exec_module(self, module: ModuleType) -> None:
        pass


def admit_former_modules() -> None:
    """Install an import hook that maps old module names to new ones, so that old pickles load."""
    sys.meta_path.append(_FormerModules())


class Migrating:
    """Takes its attributes from a pickle under their present names."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({_RENAMED.get(name, name): value for name, value in state.items()})


class RecordsRelease(Migrating):
    """A public object, whose pickle says which release wrote it. Those of 0.1.0 do not."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _RELEASE: dppfast.__version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        written_by = vars(self).pop(_RELEASE, "0.1.0")
        if _numbers(written_by) > _numbers(dppfast.__version__):
            warn(
                f"This {type(self).__name__} was pickled by dppfast {written_by}, and may not work "
                f"in the earlier {dppfast.__version__}. Upgrade dppfast, or fit it again."
            )


def _numbers(release: str) -> list[int]:
    return [int(part) for part in release.split(".") if part.isdecimal()]
