"""The manual's table of what applies, made from each user's declaration."""

import re

from abm import limit
from abm.population import features
from abm.population.features import FEATURES, Support
from abm.sampling import splitting
from experiments.analysis import exact, theories
from experiments.framework.registry import study_named
from experiments.studies import STUDIES
from tests.manual.pages import DOCS, markdown_table, read

PAGE = DOCS / "reference" / "features.md"
_TABLE = re.compile(r"(?s)(?<=<!-- table -->\n).*(?=<!-- end -->)")


def supports():
    modules = (features, splitting, limit, theories, exact)
    found = {one.name: one for module in modules for one in vars(module).values() if isinstance(one, Support)}
    studies = [study_named(name) for name in STUDIES]
    takers = [one for one in studies if one.options.takes_scenario or one.options.may_take_scenario]
    return [*found.values(), *(study.support for study in takers)]


def _cell(support, feature):
    if feature in support.honours:
        return "yes"
    return "left out" if feature in support.leaves_out else "no"


def page():
    header = [
        "",
        *(
            one.setting if " " in one.setting and "=" not in one.setting else f"`{one.setting}`"
            for one in FEATURES
        ),
    ]
    rows = [[support.name, *(_cell(support, feature) for feature in FEATURES)] for support in supports()]
    return _TABLE.sub(lambda _: f"\n{markdown_table(header, rows)}\n\n", read(PAGE))
