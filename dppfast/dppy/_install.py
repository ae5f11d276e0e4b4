"""Making ``import dppy`` resolve to this package."""

import sys
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec

from dppfast.dppy import _arguments

_OURS = (
    "bless",
    "exact_sampling",
    "finite_dpps",
    "intermediate_sampling",
    "mcmc_sampling",
    "utils",
)
_THEIRS = (
    "beta_ensemble_polynomial_potential",
    "beta_ensemble_polynomial_potential_core",
    "beta_ensembles",
    "exotic_dpps",
    "exotic_dpps_core",
    "multivariate_jacobi_ope",
    "random_matrices",
)


class _MissingModules(MetaPathFinder):
    """Asked last, so only about modules that no installed DPPy provides."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        package, _, module = fullname.partition(".")
        if package == "dppy" and module in _THEIRS:
            raise ImportError(
                f"dppfast replaces only DPPy's finite sampling. {fullname} comes from the real "
                "DPPy, which is not installed: run pip install dppy",
                name=fullname,
            )


def install(default_mode: str = "auto") -> None:
    """Make ``import dppy...`` give dppfast's modules, for code that you cannot edit.

    Call it before that code is imported. It lasts for this process, and changes nothing on disk.
    The modules on continuous and exotic processes still come from DPPy, if that is installed.

    Parameters
    ----------
    default_mode : {"auto", "FFS", "GS"}, default="auto"
        The mode of every `FiniteDPP` draw in this process that names none. With ``"GS"``, seeded
        programs return the samples that they did under DPPy.

    Examples
    --------
    >>> import dppfast.dppy
    >>> dppfast.dppy.install()  # doctest: +SKIP
    >>> from dppy.finite_dpps import FiniteDPP  # doctest: +SKIP
    """
    _arguments.check_mode(default_mode, ("auto", "FFS", "GS"))
    _arguments.default_mode = default_mode
    if "dppy" not in sys.modules:
        spec = find_spec("dppy") or ModuleSpec("dppy", None, is_package=True)
        sys.modules["dppy"] = module_from_spec(spec)
    if not any(isinstance(finder, _MissingModules) for finder in sys.meta_path):
        sys.meta_path.append(_MissingModules())
    is_late = False
    for name in _OURS:
        module = import_module(f"dppfast.dppy.{name}")
        is_late |= sys.modules.get(f"dppy.{name}", module) is not module
        sys.modules[f"dppy.{name}"] = module
        setattr(sys.modules["dppy"], name, module)
    if is_late:
        _arguments.warn(
            "DPPy was imported before install(), and names already taken from it stay DPPy's. "
            "Call install() before the code that uses DPPy is imported."
        )
