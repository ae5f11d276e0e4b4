import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

from dppfast.dppy import _arguments, _install, finite_dpps, install
from tests.dppy.cases import build


@pytest.fixture(autouse=True)
def fresh_imports(monkeypatch):
    """Each test starts with no `dppy` imported, and leaves the process as it found it."""

    def forget():
        names = [name for name in sys.modules if name.partition(".")[0] == "dppy"]
        return {name: sys.modules.pop(name) for name in names}

    monkeypatch.setattr(sys, "meta_path", sys.meta_path.copy())
    monkeypatch.setattr(_arguments, "default_mode", "auto")
    saved = forget()
    yield
    forget()
    sys.modules.update(saved)


@pytest.mark.filterwarnings("error")
def test_every_form_of_import_gives_ours():
    install()
    install()
    import dppy.finite_dpps
    from dppy import utils
    from dppy.mcmc_sampling import det_ST

    assert dppy.finite_dpps is finite_dpps
    assert det_ST is utils.det_ST
    assert utils.__name__ == "dppfast.dppy.utils"


def test_the_default_mode_yields_to_a_named_one():
    install(default_mode="GS")
    dpp = build("L")
    assert dpp.sample_exact(random_state=0) == dpp.sample_exact("GS", random_state=0)
    assert (dpp.sample_exact_k_dpp(2) and dpp.sampling_mode) == "GS"
    assert (dpp.sample_exact_k_dpp(2, "auto") and dpp.sampling_mode) == "auto"
    with pytest.raises(ValueError, match="'GS'"):
        install(default_mode="gs")


def test_other_modules_come_from_the_real_dppy():
    pytest.importorskip("dppy")
    del sys.modules["dppy"]
    install()
    for name in _install._THEIRS:
        assert import_module(f"dppy.{name}").__name__ == f"dppy.{name}"
    ensemble = sys.modules["dppy.beta_ensembles"].HermiteEnsemble()
    assert ensemble.sample_banded_model(size_N=4, random_state=0).shape == (4,)
    jacobi = sys.modules["dppy.multivariate_jacobi_ope"].MultivariateJacobiOPE(3, np.zeros((2, 2)))
    assert jacobi.sample(random_state=0).shape == (3, 2)


def test_without_the_real_dppy_they_say_what_is_missing(monkeypatch):
    monkeypatch.setattr(_install, "find_spec", lambda name: None)
    install()
    assert import_module("dppy.finite_dpps") is finite_dpps
    with pytest.raises(ImportError, match="pip install dppy"):
        from dppy import beta_ensembles  # noqa: F401


def test_a_late_call_warns():
    pytest.importorskip("dppy.utils")
    with pytest.warns(UserWarning, match="imported before"):
        install()


def test_sampling_imports_nothing_heavy():
    program = (
        "import sys, dppfast; dppfast.dppy.install(); from dppy.finite_dpps import FiniteDPP;"
        "FiniteDPP('likelihood', L=[[1.0, 0], [0, 2]]).sample_exact_k_dpp(1);"
        "print(sorted({'matplotlib', 'sklearn', 'tqdm'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
