"""The attributes of a `FiniteDPP`.

DPPy fills them as a side effect of its work. Our algorithms need few of them. So a method only
records which ones DPPy would have filled, and each is computed if it is ever read.
"""

from typing import Any

import numpy as np

from dppfast._pickles import RecordsRelease
from dppfast.core.arrays import Array
from dppfast.dppy._finite.process import EIGENVALUES, MATRICES, Process
from dppfast.dppy.exact_sampling import elementary_symmetric_polynomials


class _Attribute:
    """A descriptor for one of DPPy's attributes. Assigning to it redefines the DPP."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, dpp: "Attributes | None", owner: type | None = None) -> Any:
        return self if dpp is None else dpp._read(self._name)

    def __set__(self, dpp: "Attributes", value: Any) -> None:
        dpp._assign(self._name, value)


class Attributes(RecordsRelease):
    """The state of a `FiniteDPP`.

    The values here are replaced, never changed in place, so shallow copies do not affect each
    other.
    """

    kernel_type = _Attribute()
    projection = _Attribute()
    K = _Attribute()
    K_eig_vals = _Attribute()
    A_zono = _Attribute()
    L = _Attribute()
    L_eig_vals = _Attribute()
    L_gram_factor = _Attribute()
    L_dual = _Attribute()
    eig_vecs = _Attribute()
    eval_L = _Attribute()
    X_data = _Attribute()

    intermediate_sample_info: Any = None
    _process = Process({})
    _filled: frozenset[str] = frozenset()  # the attributes that DPPy would have filled by now
    # Copies of the eigenvalues that the user has read, to detect changes made in place.
    _handed_out: tuple[tuple[str, Array], ...] = ()
    _assigned_polynomials: Any = None
    _largest_size: int | None = None

    @property
    def E_poly(self) -> Any:
        """The elementary symmetric polynomials of L's eigenvalues, up to the largest k so far."""
        if self._assigned_polynomials is not None or self._largest_size is None:
            return self._assigned_polynomials
        return elementary_symmetric_polynomials(self._process.L_eig_vals, self._largest_size)

    @E_poly.setter
    def E_poly(self, table: Any) -> None:
        self._assigned_polynomials, self._largest_size = table, None

    def _read(self, name: str) -> Any:
        """An attribute as it was given, or derived if DPPy would have filled it, or else None."""
        value = self._process.given.get(name)
        if value is None and name in self._filled:
            value = getattr(self._process, name)
        if name in EIGENVALUES and value is not None and name not in dict(self._handed_out):
            self._handed_out += ((name, np.array(value)),)
        return value

    def _assign(self, name: str, value: Any) -> None:
        """Set an attribute, or remove it if `value` is None, and so define a new process."""
        if (
            value is None
            and name in MATRICES
            and name == self._process.source
            and self._is_decomposed
        ):
            # Dropping a kernel to free its memory leaves the eigenpairs, as it does in DPPy.
            self._assign("eig_vecs", self._process.eig_vecs)
            values_name = "K_eig_vals" if self._process.is_marginal else "L_eig_vals"
            self._assign(values_name, self._process.pairs.values)
        self._process = self._process.assigned(name, value)
        self._filled -= {name}
        self._handed_out = ()
        if name in ("eval_L", "X_data"):
            self.intermediate_sample_info = None

    @property
    def _is_decomposed(self) -> bool:
        return "eig_vecs" in self._filled

    def _current(self) -> Process:
        """The process, updated if the user has changed an array of eigenvalues in place."""
        for name, before in self._handed_out:
            if not np.array_equal(values := self._read(name), before):
                self._assign(name, values)
                break
        return self._process

    def _mark_decomposition(self, needs_K: bool, needs_L: bool) -> None:
        """Mark as filled what DPPy sets when it needs the eigenvalues of K, of L, or of both."""
        process = self._process
        self._filled |= {"eig_vecs"}
        if needs_K or process.is_marginal:
            self._filled |= {"K_eig_vals"}
        if needs_L or not process.is_marginal:
            self._filled |= {"L_eig_vals"}
        if process.source == "eval_L":
            self._filled |= {"L"}

    def _mark_exact(self, size: int | None, mode: str) -> None:
        """Mark as filled what DPPy sets during an exact draw of this size and mode."""
        process = self._process
        if size is None and mode in ("Chol", "Schur"):
            self._mark_K()
        elif not process.is_projection or (size is None and not process.is_marginal):
            self._mark_decomposition(needs_K=size is None, needs_L=size is not None)
            if size is not None:
                self._largest_size = max(size, self._largest_size or 0)
        elif process.source == "A_zono":
            self._mark_decomposition(needs_K=True, needs_L=False)
        elif process.source in ("L_gram_factor", "eval_L"):
            self._mark_L()

    def _mark_K(self) -> None:
        """Mark as filled what DPPy's `compute_K` sets."""
        if "K" in self._process.given or "K" in self._filled:
            return
        if self._process.source == "L_gram_factor" and not self._is_decomposed:
            self._filled |= {"L"}
            self._process = Process(self._process.given, uses_dual=False)
        self._mark_decomposition(needs_K=True, needs_L=False)
        self._filled |= {"K"}

    def _mark_L(self) -> None:
        """Mark as filled what DPPy's `compute_L` sets."""
        if self._process.is_marginal:
            self._mark_decomposition(needs_K=True, needs_L=True)
        self._filled |= {"L"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_process" in state:
            super().__setstate__(state)
            return
        # A pickle that DPPy wrote, loaded after `install`. Its eigenpairs are assigned last, so
        # that they take precedence over its matrices.
        own = "K_eig_vals" if state["kernel_type"] == "correlation" else "L_eig_vals"
        precedence = {"eig_vecs": 1, "K_eig_vals": 2, "L_eig_vals": 2, own: 3}
        for name in sorted(state, key=lambda name: precedence.get(name, 0)):
            setattr(self, name, state[name])
