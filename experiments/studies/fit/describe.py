"""What `fit` says. Nothing here fits or estimates."""

from experiments.framework.context import Context
from experiments.report import words
from experiments.studies.fit.compute import FitFindings
from experiments.studies.fit.periods import Fall, Period
from experiments.studies.fit.problem import LINEAR_UP_TO, MOST_COUNTS
from experiments.studies.fit.search import SPARE_COUNTS, Fitted
from ode._support import checks
from ode._support.notices import notices
from ode.equilibrium.equilibria import thresholds
from ode.meanfield.gradient import NAMES, with_phi_zero

SCOPE = (
    "The intervals allow for rounding, for the party's own randomness among well-mixed people, and for errors"
    " of counting, which may grow with the count, persist from row to row, and differ between members and"
    " votes. They do not allow for a wrong model, a wrong held value, a wrong or changing target population,"
    " or counts that are always too high or too low."
)


def finding(fits: list[Fitted], rmse: float) -> str:
    miss = f"The best fit misses the counts of members by {words.figure(rmse)} (root mean square)"
    if not any(fitted.intervals for fitted in fits):
        return f"{miss}. Every parameter is held, so nothing was estimated."
    loose = [name for name in NAMES if any(name in fitted.undetermined for fitted in fits)]
    estimated = [fitted for fitted in fits if fitted.regions and not fitted.rates_held]
    if not all(fitted.region_determined for fitted in estimated):
        loose.append("the region")
    if loose:
        where = " in at least one period" if len(fits) > 1 else ""
        return f"{miss}, but{where} the data do not determine {checks.listing(loose)}."
    region = " and the region" if estimated else ""
    given = ", given the held values" if len(fits[0].intervals) < len(NAMES) else ""
    return f"{miss}, and the data determine every free parameter{region}{given}."


def fall_warning(fall: Fall, *, mu_free: bool) -> str:
    mu = "the fitted mu" if mu_free else "mu"
    advice = "" if mu_free else " Try --free mu, in place of holding it."
    return (
        f"Members fell {fall.share:.1%} from {fall.since} to {fall.until} by the counts, faster than {mu}"
        f" allows ({fall.allowed:.1%}). The model's members never resign, so the fit takes the excess for an"
        " error of counting. If it is real, the model does not describe these counts and no interval holds."
        f"{advice}"
    )


def _withheld(period: Period) -> str:
    if period.fitted.withheld == "few counts":
        return (
            f"no interval is given: {len(period.problem.seen)} counts are too few to judge the noise beside"
            f" {words.plural(len(period.problem.free), 'free parameter')}. That takes {SPARE_COUNTS} more"
            " counts than parameters, so add counts or use --fix"
        )
    if period.fitted.withheld == "beta may be below phi":
        return (
            "no interval is given: the fit assumes that beta exceeds phi, as the paper does, and the counts"
            " do not show that it does. If you know so, give --fix beta_minus_phi"
        )
    return (
        f"no interval is given: at the best fit the party's own randomness exceeds {LINEAR_UP_TO:.0%} of a"
        " count, which is too much for a fit of the ODE to allow for"
    )


def _region(fitted: Fitted) -> str:
    best = thresholds(with_phi_zero(fitted.values)).region
    if best is None:
        return "there is no region, since the regions are drawn in ratios to mu, which is 0"
    if fitted.rates_held:
        return f"the held rates are in region {best}, whatever the counts"
    if fitted.withheld:
        return f"the region is not determined: the best fit is in {best}, and no other was ruled out"
    if fitted.region_determined:
        return f"the region is determined: every acceptable fit that was found is in region {best}"
    return (
        f"the region is not determined: the best fit is in {best}, and acceptable ones were found in"
        f" {', '.join(fitted.regions)}"
    )


def period_lines(period: Period, since: str, until: str) -> list[str]:
    fitted = period.fitted
    lines = [
        f"{name} is {words.with_interval(estimate, shares=False)}"
        for name, estimate in fitted.intervals.items()
        if name not in fitted.undetermined
    ]
    if fitted.withheld:
        lines.append(_withheld(period))
    elif fitted.undetermined:
        lines.append(f"the data do not determine {checks.listing(fitted.undetermined)}")
    lines.append(_region(fitted))
    if period.problem.left_out:
        lines.append(
            f"the fit uses at most {MOST_COUNTS} counts of a series, evenly chosen, and leaves out"
            f" {period.problem.left_out:,}"
        )
    return [f"From {since} to {until}, {line}." for line in lines]


def assumptions(fits: list[Fitted], unit: str, target: float, share: float, files: list[str]) -> list[str]:
    held = [
        f"{name} = {words.figure(value)}"
        for name, value in zip(NAMES, fits[0].values, strict=True)
        if name not in fits[0].intervals
    ]
    lines = []
    if held:
        where = " in every period" if len(fits) > 1 else ""
        lines.append(f"Held{where}, and taken as exact: {', '.join(held)}.")
    if any(fitted.intervals and not fitted.withheld for fitted in fits):
        lines.append(SCOPE)
    lines.append(
        f"Rates are per {unit}. The target population is {target:,.0f}, or {words.percent(share)} of the"
        " electorate."
    )
    lines.append(
        f"`groundswell run` takes {' or '.join(files)}: the best fit alone, without its uncertainty, and with"
        " phi taken as 0."
    )
    return lines


def describe(found: FitFindings, context: Context) -> list[str]:
    for fall in found.falls:
        notices.warning(fall_warning(fall, mu_free="mu" in (found.options.free or [])))
    summary = found.summary
    fits = [period.fitted for period in found.periods]
    lines = [finding(fits, summary["rmse_members"])]
    for period, numbers in zip(found.periods, summary["periods"], strict=True):
        lines += period_lines(period, numbers["from"], numbers["to"])
    target = summary["target_population"]
    return lines + assumptions(
        fits, summary["time_unit"], target, found.options.target_share, list(found.files)
    )
