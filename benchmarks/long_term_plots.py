"""Plot a long run's size and depth against generation, beside one level of depth a generation.

python benchmarks/long_term_plots.py RUN_DIR [--out docs/images/long-term.png]
"""

import argparse
from pathlib import Path

import numpy as np

from pygpquick.reports import canvas
from pygpquick.runner.history import History


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("docs/images/long-term.png"))
    args = parser.parse_args()
    history = History.read(args.folder / "stats.csv")
    generation = history["generation"]
    with canvas.styled():
        figure, (size, depth) = canvas.panels(2, height=2.8, left=0.75)
        for axes, measure in ((size, "size"), (depth, "depth")):
            axes.plot(generation, history[f"max_{measure}"], canvas.COLOURS[5], label="largest")
            axes.plot(generation, history[f"mean_{measure}"], canvas.COLOURS[0], label="mean")
            axes.set(xlabel="generation", title=measure.capitalize())
        size.set_yscale("log")
        size.yaxis.set_major_formatter("{x:,.0f}")
        depth.plot(generation, generation, canvas.COLOURS[1], label="one level a generation")
        for axes in (size, depth):
            axes.legend()
        figure.savefig(args.out)
    slope = np.polyfit(generation, history["mean_depth"], 1)[0]
    print(f"Mean depth grows by {slope:.2f} levels a generation, by least squares.\n{history[-1]}")


if __name__ == "__main__":
    main()
