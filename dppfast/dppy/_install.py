"""Making ``import dppy`` resolve to this package."""

import sys
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec

from dppfast._warnings import warn
from dppfast.dppy import _arguments

_FINITE = (
    "bless",
    "exact_sampling",
    "finite_dpps",
    "intermediate_sampling",
    "mcmc_sampling",
    "utils",
)
# In these, a seed need not give the sample that it gives in DPPy.
_CONTINUOUS_AND_EXOTIC = (
    "beta_ensembles",
    "exotic_dpps",
    "exotic_dpps_core",
    "multivariate_jacobi_ope",
    "random_matrices",
)
_NOT_REPLACED = ("beta_ensemble_polynomial_potential", "beta_ensemble_polynomial_potential_core")


class _MissingModules(MetaPathFinder):
    """Explains why a module that we do not replace is missing.

    It is the last finder on `sys.meta_path`, so it sees only modules that were not found.
    """

    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        package, _, module = fullname.partition(".")
        if package == "dppy" and module in _NOT_REPLACED:
            raise ImportError(
                f"dppfast does not replace {fullname}. It comes from the real "
                "DPPy, which is not installed: run pip install dppy",
                name=fullname,
            )


def install(default_mode: str = "auto") -> None:
    """Make ``import dppy...`` give dppfast's modules, for code that you cannot edit.

    Call it before that code is imported. It lasts for this process, and changes nothing on disk.
    The two modules on polynomial potentials still come from DPPy, if that is installed.

    Parameters
    ----------
    default_mode : {"auto", "FFS", "GS"}, default="auto"
        The mode of every `FiniteDPP` draw in this process that does not pass one. With ``"GS"``,
        seeded programs return the same samples as under DPPy. For that reason the modules on
        continuous and exotic processes then remain DPPy's own, if it is installed.

    Examples
    --------
    >>> import dppfast.dppy
    >>> dppfast.dppy.install()  # doctest: +SKIP
    >>> from dppy.finite_dpps import FiniteDPP  # doctest: +SKIP
    """
    _arguments.check_mode(default_mode, ("auto", "FFS", "GS"), "default_mode")
    _arguments.default_mode = default_mode
    if "dppy" not in sys.modules:
        spec = find_spec("dppy") or ModuleSpec("dppy", None, is_package=True)
        sys.modules["dppy"] = module_from_spec(spec)
    if not any(isinstance(finder, _MissingModules) for finder in sys.meta_path):
        sys.meta_path.append(_MissingModules())
    package, is_late = sys.modules["dppy"], False
    for name in (*_FINITE, *_CONTINUOUS_AND_EXOTIC):
        module, alias = import_module(f"dppfast.dppy.{name}"), f"dppy.{name}"
        needs_original = default_mode == "GS" and name in _CONTINUOUS_AND_EXOTIC
        if needs_original and PathFinder.find_spec(alias, package.__path__):
            if sys.modules.get(alias) is module:  # from an earlier call
                del sys.modules[alias]
                delattr(package, name)
        else:
            is_late |= sys.modules.get(alias, module) is not module
            sys.modules[alias] = module
            setattr(package, name, module)
    if is_late:
        warn(
            "DPPy was imported before install(), so names already imported are still DPPy's. "
            "Call install() before the code that uses DPPy is imported."
        )
