"""Rerun every experiment of "Fermion Sampling Made More Efficient" (Sun, Zou and Li)."""

from importlib import import_module

from experiment import parse

EXPERIMENTS = (
    "identity",
    "operations",
    "marginals",
    "double_well",
    "anderson_hubbard",
    "summaries",
    "continuous",
)


def main(options):
    results = {}
    for name in EXPERIMENTS:
        experiment = import_module(name)
        print(f"\n## {name}.py\n\n{experiment.__doc__}\n", flush=True)
        results[name] = experiment.main(options)
    return results


if __name__ == "__main__":
    results = main(parse(__doc__))
