"""The look of every plot."""

# From Okabe and Ito's palette for colour-blind readers: the hues that show on both white and near-black.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
MUTED = "#8a919c"
# A page swaps these two for its own colours, so that plots follow dark mode.
INK = "#1f2933"
GRID = "#e1e5ea"
