"""A comparison as the sections of an HTML report, with its plots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from olum.lab.replay import present
from olum.lab.replay.comparison import LOGGED, Comparison
from olum.lab.replay.engine import POLICIES
from olum.lab.report import COLOURS, MUTED, Section, figure
from olum.model.arrays import Floats

_MOST_ROWS = 500
_LEAST_WAIT = 1.0  # seconds; a logarithmic axis has no 0
_TICKS = {1: "1s or less", 60: "1m", 3600: "1h", 86400: "1d", 30 * 86400: "30d"}
_FRACTIONS = np.linspace(0, 1, 201)


def _colour(policy: str) -> str:
    return MUTED if policy == LOGGED else COLOURS[POLICIES.index(policy)]


def _tenant_waits(comparison: Comparison, policy: str) -> Floats:
    return np.array([each.mean_wait for each in comparison.results[policy].by_group.values()])


def _time_axis(plot: Axes, longest: float) -> None:
    ticks = {seconds: label for seconds, label in _TICKS.items() if seconds <= max(longest, 60)}
    plot.set_xscale("log")
    plot.set_xticks(list(ticks), list(ticks.values()))
    plot.xaxis.set_minor_locator(NullLocator())


def _distributions(comparison: Comparison) -> Figure:
    made = figure(columns=2, height=3.6, sharey=True)
    tenants, jobs = made.axes
    for policy, result in comparison.results.items():
        for plot, waits in ((tenants, _tenant_waits(comparison, policy)), (jobs, result.waits)):
            if len(known := waits[~np.isnan(waits)]):
                x = np.quantile(np.maximum(known, _LEAST_WAIT), _FRACTIONS, method="inverted_cdf")
                label, width = present.LABELS[policy] if plot is jobs else "", 2.4 if policy == "olum" else 1.2
                plot.step(x, _FRACTIONS, where="post", color=_colour(policy), linewidth=width, label=label)
    for plot, title in ((tenants, "tenants, by their mean wait"), (jobs, "jobs, by their wait")):
        _time_axis(plot, plot.get_xlim()[1])
        plot.set_xlabel(title)
    tenants.set_ylabel("at or below")
    tenants.yaxis.set_major_formatter(PercentFormatter(1))
    made.legend(loc="outside upper center", ncols=6)
    return made


def _wait_by_use(comparison: Comparison) -> Figure:
    """A panel for each policy, with a dot for each tenant."""
    policies = [policy for policy in comparison.results if not np.isnan(_tenant_waits(comparison, policy)).all()]
    columns = max(1, min(3, len(policies)))
    made = figure(max(1, -(-len(policies) // columns)), columns, sharex=True, sharey=True)
    shares = np.array([each.share for each in comparison.results[LOGGED].by_group.values()])
    shown = slice(None, None, -(-len(shares) // _MOST_ROWS))
    for plot, policy in zip(made.axes, policies, strict=False):
        waits = np.maximum(_tenant_waits(comparison, policy), _LEAST_WAIT)
        plot.plot(waits[shown], np.fmax(shares, 1e-6)[shown], ".", color=_colour(policy))
        plot.set(title=present.LABELS[policy], yscale="log")
    for plot in made.axes:
        _time_axis(plot, plot.get_xlim()[1])
        plot.tick_params(labelbottom=True)  # the panel below may be an empty one
        plot.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    for plot in made.axes[len(policies) :]:
        plot.set_visible(False)
    made.supxlabel("the tenant's mean wait", fontsize="medium")
    made.supylabel("its share of all time", fontsize="medium")
    return made


def sections(comparison: Comparison) -> list[Section]:
    opening = [present.verdict(comparison), present.conditions(comparison), *comparison.notes]
    return [
        Section("Summary", "\n\n".join(filter(None, opening))),
        Section("Overall", present.OVERALL_CAPTION, present.overall_table(comparison)),
        Section("Waits", "A curve that is higher and further left is better.", figure=_distributions(comparison)),
        Section(
            "Who waits",
            "Each dot is a tenant. If those that use little also wait little, lower dots lie further left.",
            figure=_wait_by_use(comparison),
        ),
        Section("Tenants", present.tenant_caption(comparison), present.tenant_table(comparison, _MOST_ROWS)),
    ]
