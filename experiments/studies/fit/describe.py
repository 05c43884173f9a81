"""What `fit` says. Nothing here fits or estimates."""

from abm.limit import ode_omits
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.report.parameters import value_words
from experiments.report.procedures import Account, Procedure
from experiments.studies.fit.compute import FitFindings
from experiments.studies.fit.misfit import POOR_FIT
from experiments.studies.fit.papers_model import PapersModel
from experiments.studies.fit.periods import Fall, Period
from experiments.studies.fit.problem import LINEAR_UP_TO, MOST_COUNTS
from experiments.studies.fit.search import SPARE_COUNTS, Fitted
from ode._support import checks
from ode._support.notices import notices
from ode.equilibrium.thresholds import thresholds
from ode.model import expression
from ode.model.parameters import Parameters
from ode.model.structure import has_threshold, states_of

SCOPE = (
    "The intervals allow for rounding, for the party's own randomness among well-mixed people, and for errors"
    " of counting, which may grow with the count, persist from row to row, and differ between members and"
    " votes. They do not allow for a wrong model, a wrong held value, a wrong or changing target population,"
    " or counts that are always too high or too low."
)


def opening(text: str) -> str:
    """With a capital, and the states' names as they are."""
    return text[0].upper() + text[1:]


def finding(fits: list[Fitted], rmse: float) -> str:
    names = fits[0].model.names
    party = groups.people_of(fits[0].parameters, "party")
    miss = f"The best fit misses the counts of {party} by {words.figure(rmse)} (root mean square)"
    if not any(fitted.intervals for fitted in fits):
        return f"{miss}. Every parameter is held, so nothing was estimated."
    if poor := [fitted for fitted in fits if fitted.withheld == "poor fit"]:
        where = f" in {len(poor)} of the {len(fits)} periods" if len(fits) > 1 else ""
        return (
            f"{miss}. The model does not follow the counts{where} to within their noise, so no interval is"
            f" given{' there' if where else ''}."
        )
    loose = [name for name in names if any(name in fitted.undetermined for fitted in fits)]
    estimated = [fitted for fitted in fits if fitted.regions and not fitted.rates_held]
    if not all(fitted.region_determined for fitted in estimated):
        loose.append("the region")
    if loose:
        where = " in at least one period" if len(fits) > 1 else ""
        return f"{miss}, but{where} the data do not determine {checks.listing(loose)}."
    region = " and the region" if estimated else ""
    given = ", given the held values" if len(fits[0].intervals) < len(names) else ""
    return f"{miss}, and the data determine every free parameter{region}{given}."


def fall_warning(fall: Fall, fitted: Fitted) -> str:
    party = groups.people_of(fitted.parameters, "party")
    fell = f"{opening(party)} fell {fall.share:.1%} from {fall.since} to {fall.until} by the counts"
    doubt = (
        "the fit takes the excess for an error of counting. If it is real, the model does not describe these"
        " counts and no interval holds."
    )
    if not fall.by_renewal_alone:
        rates = "held" if fitted.rates_held else "fitted"
        allowed = f"anyone can leave the party at the {rates} rates ({fall.allowed:.1%})"
        return f"{fell}, faster than {allowed}, so {doubt}"
    mu_free = "mu" in fitted.intervals
    mu = "the fitted mu" if mu_free else "mu"
    staying = "The model's members never resign" if party == "members" else "Only renewal takes them away"
    advice = "" if mu_free else " Try --free mu, in place of holding it."
    return f"{fell}, faster than {mu} allows ({fall.allowed:.1%}). {staying}, so {doubt}{advice}"


def _withheld(period: Period) -> str:
    if period.fitted.withheld == "few counts":
        return (
            f"no interval is given: {len(period.problem.seen)} counts are too few to judge the noise beside"
            f" {words.plural(len(period.problem.free), 'free parameter')}. That takes {SPARE_COUNTS} more"
            " counts than parameters, so add counts or use --fix"
        )
    if period.fitted.withheld == "poor fit":
        return (
            f"no interval is given: weighted for noise, the fit misses the counts by over {POOR_FIT:.0%} of"
            " each (root mean square), beyond what the party's own randomness and their scatter explain. The"
            " model, a held value or a count is likely to be wrong; see the figure, --free and --split. The"
            " best fit is therefore that of plain least squares"
        )
    if period.fitted.withheld == "beta may be below phi":
        other = "" if isinstance(period.fitted.model, PapersModel) else ", and if not, --free beta"
        return (
            "no interval is given: the fit assumes that beta exceeds phi, as the paper does, and the counts"
            f" do not show that it does. If you know so, give --fix beta_minus_phi{other}"
        )
    return (
        "no interval is given: the counts lead to a fit at which the party's own randomness exceeds"
        f" {LINEAR_UP_TO:.0%} of a count, which is too much for a fit of the ODE to allow for"
    )


def _region(fitted: Fitted) -> str:
    best = thresholds(fitted.parameters).region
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
    if fitted.model.has_regions:
        lines.append(_region(fitted))
    if period.problem.left_out:
        lines.append(
            f"the fit uses at most {MOST_COUNTS} counts of a series, evenly chosen, and leaves out"
            f" {period.problem.left_out:,}"
        )
    return [f"From {since} to {until}, {line}." for line in lines]


def _held(found: FitFindings) -> list[str]:
    fitted = found.periods[0].fitted
    held = [
        f"{name} = {words.figure(value)}"
        for name, value in zip(fitted.model.names, fitted.values, strict=True)
        if name not in fitted.intervals
    ]
    if not held:
        return []
    where = " in every period" if len(found.periods) > 1 else ""
    line = f"Held{where}, and taken as exact: {', '.join(held)}."
    if isinstance(fitted.model, PapersModel):
        return [line]
    but = ", but for those of --fix" if found.options.fix else ""
    return [f"{line} The values are the scenario's{but}; --free NAME estimates one."]


def _population(found: FitFindings, context: Context) -> str:
    target = found.summary["target_population"]
    if not found.has_electorate:
        return f"No electorate is given, so the population is the whole of the scenario's, {target:,.0f}."
    share = words.percent(found.options.target_share)
    line = f"The target population is {target:,.0f}, or {share} of the electorate"
    if context.scenario_given and context.setup().size != round(target):
        return f"{line}, in place of the scenario's {context.setup().size:,} people."
    return f"{line}."


def _of_the_scenario(found: FitFindings, context: Context) -> list[str]:
    """How the counts are read, and what the fit leaves out of the scenario."""
    setup = context.setup()
    fitted = found.periods[-1].fitted
    parameters = fitted.parameters
    reading = f"The counts of members are taken as the party, {_states(parameters, 'party')}"
    if "votes" in found.tables["fit"]:
        reading += f", and the votes as the movement, {_states(parameters, 'movement')}"
    lines = [f"{reading}. The scenario's time 0 is the first count."]
    if any(not expression.names_in(one.rate) for one in parameters.transitions):
        lines.append(
            "Rates that are written as numbers are held. To estimate one, name it under model.rates."
        )
    if context.scenario.changes:
        lines.append(
            "The rates are those outside the scenario's changes. A change's time, unless it is a date, is"
            " since the file's first row."
        )
    if omitted := ode_omits(setup):
        lines.append(
            f"The ODE is that of well-mixed people of equal influence. It leaves out {omitted}, so runs of"
            " the fitted scenario may stray from the fit."
        )
    if has_threshold(parameters) and not fitted.withheld:
        lines.append("The intervals do not allow for chance in the time at which a threshold is crossed.")
    return lines


def _states(parameters: Parameters, kind: str) -> str:
    return " + ".join(parameters.states[state] for state in states_of(parameters, kind))


def assumptions(found: FitFindings, context: Context) -> list[str]:
    lines = _held(found)
    if context.scenario_given:
        lines += _of_the_scenario(found, context)
    if any(period.fitted.intervals and not period.fitted.withheld for period in found.periods):
        lines.append(SCOPE)
    lines.append(f"Rates are per {found.summary['time_unit']}. {_population(found, context)}")
    phi = "" if context.scenario_given else ", and with phi taken as 0"
    files = " or ".join(found.files)
    lines.append(f"`groundswell run` takes {files}: the best fit alone, without its uncertainty{phi}.")
    return lines


def describe(found: FitFindings, context: Context) -> list[str]:
    fits = [period.fitted for period in found.periods]
    for fall in found.falls:
        notices.warning(fall_warning(fall, fits[0]))
    if context.scenario_given and found.relative_miss > POOR_FIT:
        notices.warning(
            f"The best fit misses a series of counts by {found.relative_miss:.0%} of its size. Unless they"
            " are that rough, the model or a held value is wrong and no interval holds. See the figure, and"
            " --free."
        )
    lines = [finding(fits, found.summary["rmse_members"])]
    for period, numbers in zip(found.periods, found.summary["periods"], strict=True):
        lines += period_lines(period, numbers["from"], numbers["to"])
    return lines + assumptions(found, context)


def procedure(study: Account) -> Procedure:
    periods = study.summary["periods"]
    apart = f", in {len(periods)} periods apart" if len(periods) > 1 else ""
    withheld = [period["withheld"] for period in periods]
    by_size = "least squares weighted by the size of each count"
    methods = {"poor fit": "plain least squares", "few counts": by_size, "small party": by_size}
    usual = (
        "least squares weighted by a covariance that allows for the party's own randomness, errors of"
        " counting and rounding"
    )
    used = dict.fromkeys(methods.get(reason, usual) for reason in withheld)
    said = [f"We fitted the mean-field ODEs to the counts{apart}, by {', or by '.join(used)}."]
    if not all(withheld):
        said.append("Intervals are 95% profile likelihoods under that covariance.")
    if any(withheld):
        where = "" if all(withheld) else " in some periods"
        said.append(f"The counts did not support intervals{where}.")
    which = "last period's " if len(periods) > 1 else ""
    note = f"The {which}best fit, with what was held. parameters.csv says what the counts determine."
    if "beta_minus_phi" in study.summary["parameters"]:
        note += " The fit is of beta - phi, which does not tell the two apart."
    return Procedure(
        said, has_people=False, is_random=True, written=lambda key, value: value_words(value), note=note
    )
