"""The cost of drawing only n of the N particles, by FFS and by modified HKPV."""

from costs import microseconds, operations, plot, tabulate
from experiment import new_figure, parse, print_table, random_orbitals, save


def main(options):
    L, N, sizes = (128, 32, [2, 8]) if options.quick else (1024, 128, [2, 4, 8, 16, 32, 64])
    U = random_orbitals(L, N)
    cases = [(U, size) for size in sizes]
    times = tabulate(microseconds, cases, options.quick)
    counts = tabulate(operations, cases, options.quick)
    title = f"L = {L:,}, N = {N}"
    print_table(f"{title}: operations per sample", counts)
    print_table(f"{title}: µs per sample", times)

    figure, (counted, timed) = new_figure(
        (title, "particles drawn n", "operations per sample"),
        (title, "particles drawn n", "µs per sample"),
    )
    n = counts["size"]
    plot(counted, counts, {"HKPV": ("2LNn", 2 * L * N * n), "FFS": ("Ln² + n³", L * n**2 + n**3)})
    plot(timed, times)
    save(figure, options, "marginals")
    return counts


if __name__ == "__main__":
    main(parse(__doc__))
