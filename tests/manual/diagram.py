"""The state diagram of the paper's model in one class."""

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from experiments.report import style

RADIUS = 0.62
STATES = {"S": (0, "susceptible"), "V": (4, "voter"), "M": (8, "member")}
# Each arrow's start, end and bend, then its label and the label's place.
ARROWS = [
    ((0.6, 0.28), (3.4, 0.28), -0.2, r"$\beta\,(v + \alpha m)$", (2, 0.82)),
    ((3.4, -0.28), (0.6, -0.28), -0.2, r"$\epsilon + \phi s$", (2, -0.82)),
    ((4.66, 0), (7.34, 0), 0, r"$\gamma m$", (6, 0.25)),
    ((-1.8, 0), (-0.66, 0), 0, "newcomers", (-1.35, 0.27)),
    *(((x, -0.66), (x, -1.4), 0, r"$\mu$", (x + 0.25, -1.03)) for x, _ in STATES.values()),
]


def draw(path):
    figure = Figure((8, 2.1))
    panel = figure.add_axes((0, 0, 1, 1), xlim=(-2.2, 8.9), ylim=(-1.6, 1.2), aspect="equal")
    panel.set_axis_off()
    for (state, (x, noun)), colour in zip(STATES.items(), style.state_colours(3), strict=True):
        panel.add_patch(Circle((x, 0), RADIUS, facecolor=(colour, 0.25), edgecolor=colour, linewidth=2))
        panel.text(x, 0.16, state, ha="center", va="center", size=18, weight="bold")
        panel.text(x, -0.2, noun, ha="center", va="center", size=8)
    for start, end, bend, label, place in ARROWS:
        curve = f"arc3,rad={bend}"
        panel.add_patch(
            FancyArrowPatch(
                start, end, connectionstyle=curve, arrowstyle="-|>", mutation_scale=14, color="black"
            )
        )
        panel.text(*place, label, ha="center", va="center", size=14 if "$" in label else 10)
    figure.savefig(path, dpi=110)
