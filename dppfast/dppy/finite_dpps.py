"""`FiniteDPP`, as in ``dppy.finite_dpps``."""

from typing import Any

import numpy as np

from dppfast.dppy import _plots
from dppfast.dppy._algorithms.chains import mcmc
from dppfast.dppy._arguments import UNNAMED_MODE, as_count, check_mode, resolve_mode
from dppfast.dppy._finite import chains, exact, implicit
from dppfast.dppy._finite.attributes import Attributes
from dppfast.dppy._finite.parameters import read_parameters
from dppfast.dppy.mcmc_sampling import zonotope_sampler
from dppfast.validation.containers import as_floats


class FiniteDPP(Attributes):
    """A DPP on the items 0 to N - 1, with DPPy's interface.

    Parameters
    ----------
    kernel_type : {"correlation", "likelihood"}
        Whether the process is given by its correlation (marginal) kernel K or by L.
    projection : bool, default=False
        Whether that kernel is an orthogonal projection.
    **params
        The kernel, which is kept by reference. For ``"correlation"``: the matrix ``K``;
        ``K_eig_dec``, a pair of eigenvalues and eigenvectors; or ``A_zono``, whose rows span a
        projection's range. For ``"likelihood"``: the matrix ``L``; ``L_eig_dec``;
        ``L_gram_factor``, with a *column* for each item; or ``L_eval_X_data``, a pair of a
        function, called as ``f(X)`` and ``f(X, Y)``, and data with a row for each item.

    Attributes
    ----------
    list_of_samples : list
        One entry for each call: an exact sample, or every state of a chain.
    sampling_mode : str
        The mode last asked for.
    size_k_dpp : int
        The size last asked for, or 0.
    K, L, K_eig_vals, L_eig_vals, eig_vecs, E_poly, L_dual : ndarray or None
        They are set whenever DPPy would have set them, but may be computed only when they are read.
        Assigning a kernel, eigenvalues or eigenvectors changes the DPP for all later draws.

    Examples
    --------
    >>> import numpy as np
    >>> from dppfast import FiniteDPP
    >>> features = np.random.RandomState(0).randn(100, 10)
    >>> dpp = FiniteDPP("likelihood", L=features @ features.T)
    >>> sample = dpp.sample_exact_k_dpp(size=4, random_state=0)
    >>> len(sample), dpp.list_of_samples == [sample]
    (4, True)
    """

    def __init__(self, kernel_type: str, projection: bool = False, **params: Any) -> None:
        self._process = read_parameters(kernel_type, bool(projection), params)
        self.params_keys = set(params)
        self.sampling_mode = resolve_mode(UNNAMED_MODE)
        self.list_of_samples: list[Any] = []
        self.size_k_dpp = 0
        if self._process.matrix_name == "L_gram_factor":
            self._filled = frozenset({"L_dual" if self._process.is_thin else "L"})

    def __str__(self) -> str:
        return (
            f"Finite DPP with a {'projection ' * bool(self.projection)}{self.kernel_type} kernel\n"
            f"Given by: {', '.join(sorted(self.params_keys))}\n"
            f"Last mode: {self.sampling_mode}\n"
            f"Samples stored: {len(self.list_of_samples)}"
        )

    def info(self) -> None:
        """Print the kind of kernel, its keywords, the last mode and the number of samples."""
        print(self)

    def flush_samples(self) -> None:
        """Start a new `list_of_samples`, keeping the decomposition."""
        self.list_of_samples, self.size_k_dpp = [], 0

    def sample_exact(self, mode: str = UNNAMED_MODE, **params: Any) -> list[int]:
        """Draw one exact sample of random size, and append it to `list_of_samples`.

        Parameters
        ----------
        mode : str, default="auto"
            ``"auto"`` chooses the algorithm as `DPPSampler` does, and ``"FFS"`` always uses FFS.
            ``"GS"``, ``"GS_bis"``, ``"KuTa12"`` and ``"Schur"`` all run the Gram-Schmidt chain
            rule, and give DPPy's sample for the same seed. ``"Chol"`` factorises K, and decides on
            one item at each pivot. ``"vfx"`` and ``"alpha"`` draw from a kernel function without
            forming L.
        **params
            ``random_state``: None for NumPy's global state, an integer, a RandomState or a
            Generator. Also the tuning keywords of ``"vfx"`` and ``"alpha"``.

        Returns
        -------
        list of int
            The items in random order, except that ``"Chol"`` on a general kernel is ascending.
        """
        return self._sample_exact(None, mode, params)

    def sample_exact_k_dpp(self, size: int, mode: str = UNNAMED_MODE, **params: Any) -> list[int]:
        """As `sample_exact`, conditioned on `size` items, which must not exceed the rank."""
        self.size_k_dpp = size
        return self._sample_exact(as_count(size), mode, params)

    def _sample_exact(self, size: int | None, mode: str, params: dict[str, Any]) -> list[int]:
        self.sampling_mode = mode = resolve_mode(mode)
        check_mode(mode, exact.modes(self._current(), size is not None, self._is_decomposed))
        seed = params.get("random_state")
        if mode in implicit.MODES:
            sample, self.intermediate_sample_info = implicit.sample(
                mode, size, self.intermediate_sample_info, self.X_data, self.eval_L, seed, params
            )
        else:
            self._mark_exact(size, mode)
            sample = exact.draw(self._process, size, mode, self._assigned_polynomials, seed)
        self.list_of_samples.append(sample)
        return sample

    def sample_mcmc(self, mode: str, **params: Any) -> list[int]:
        """Run a Markov chain, append all its states to `list_of_samples`, and return the last.

        Parameters
        ----------
        mode : {"E", "AD", "AED", "zonotope"}
            "E" exchanges items at a fixed size, "AD" adds and deletes them, and "AED" does all
            three. "zonotope" moves inside the zonotope of ``A_zono``.
        **params
            ``nb_iter``, the number of states including the start, by default 10; ``T_max``, a limit
            in seconds; ``s_init``, the start; ``size``, for ``"E"``; and ``random_state``.

        Returns
        -------
        list of int
            The last state. Its distribution converges to the DPP, and is never exact.
        """
        self.sampling_mode = mode
        process = self._current()
        check_mode(mode, [*mcmc.MODES, "zonotope"] if "A_zono" in process.given else mcmc.MODES)
        if mode == "zonotope":
            chain = zonotope_sampler(self.A_zono, **params)
        elif process.is_projection and process.is_marginal and mode == "E":
            start = params.get("s_init")
            size = params.get("size") if start is None else len(start)
            params["size"] = exact.projection_size(process, size)
            self._mark_K()
            chain = chains.run(process.target, mode, params)
        else:
            process.check_not_projection()
            self._mark_L()
            chain = chains.run(process.target, mode, params)
        self.list_of_samples.append(chain)
        return chain[-1]

    def sample_mcmc_k_dpp(self, size: int, mode: str = "E", **params: Any) -> list[int]:
        """Run `sample_mcmc` on subsets of `size` items, in mode "E" whatever `mode` says."""
        self.size_k_dpp = size
        if as_count(size) == 0 and params.get("s_init") is None:
            params["s_init"] = []
        return self.sample_mcmc("E", **params, size=size)

    def compute_K(self, msg: bool = False) -> None:
        """Fill the attribute `K`, and print a line if `msg` is true."""
        self._current()
        self._mark_K()
        self._compute("K", msg)

    def compute_L(self, msg: bool = False) -> None:
        """Fill the attribute `L`, and print a line if `msg` is true."""
        if "L" not in self._current().given:
            self._process.check_not_projection()
            self._mark_L()
        self._compute("L", msg)

    def _compute(self, name: str, msg: bool) -> None:
        """Compute an attribute that is marked as filled. If that fails, it stays None."""
        try:
            shape = np.shape(self._read(name))
        except BaseException:
            self._filled -= {name}
            raise
        if msg:
            print(f"{name} is ready, {shape[0]} x {shape[1]}.")

    def plot_kernel(self, kernel_type: str = "correlation", save_path: str = "") -> None:
        """Plot a heat map of K or L in a new figure, and save it if a path is given.

        An empty `kernel_type` means the one given to the constructor. This needs the ``plot``
        extra.
        """
        kernel_type = kernel_type or self.kernel_type
        check_mode(kernel_type, ("correlation", "likelihood"), "kernel_type")
        name = "K" if kernel_type == "correlation" else "L"
        compute = self.compute_K if name == "K" else self.compute_L
        compute()
        kernel = as_floats(self._read(name))
        shown = np.abs(kernel) if np.iscomplexobj(kernel) else kernel
        figure = _plots.heat_map(shown, f"The {kernel_type} kernel {name}")
        if save_path:
            figure.savefig(save_path)
