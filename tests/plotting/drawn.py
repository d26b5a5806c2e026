"""What a figure shows."""

import html
import io

import matplotlib

#: Labels that matplotlib would read as mathematics, or leave out of a legend.
AWKWARD = ["$5 plan", r"$\bad <b>", "_x $y$"]


def drawn_text(display):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(svg := io.StringIO(), format="svg")
    return html.unescape(svg.getvalue())
