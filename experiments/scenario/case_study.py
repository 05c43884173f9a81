"""The paper's Green Party case study: its Tables 5 and 6, to the digits printed."""

from datetime import date
from typing import NamedTuple

MU = "4.58e-5"  # per day
CALIFORNIA = 4_840_000  # the target population that the paper's California rows imply


class Period(NamedTuple):
    """Shares are percentages and rates are per day. A threshold printed as a dash is negative."""

    state: str
    first: str
    last: str
    v: str
    m: str
    beta_minus_phi: str
    alpha_beta: str
    epsilon: str
    gamma: str
    R1: str
    R2: str
    R3: str
    stable: str  # the stable equilibria
    v_star: str
    m_star: str

    @property
    def name(self) -> str:
        return f"green-{self.state.lower()}-{self.first[:4]}"

    @property
    def days(self) -> int:
        return (date.fromisoformat(f"{self.last}-01") - date.fromisoformat(f"{self.first}-01")).days


_TABLES = """
ME 1998-06 2006-11  8.58 0.31 5.27e-4 0.5022 1.00e-5 1.34e-4 9.44    2.62 43.5 E3    34.15 65.84
DC 2003-06 2004-09  8.61 3.85 0.0181  1.9911 1.02    6.72e-4 0.18    -    72.4 E1,E3  6.81 89.30
DC 2005-07 2006-08 16.43 4.05 1.06e-3 0.200  0.468   0.0115  0.0023  -    38.9 E1,E3  0.39 98.63
DC 2007-01 2008-11  6.63 4.33 1.66e-3 1.15   2.83    1.02e-7 0.00059 -    -    E1     -    -
CA 1999-02 2004-02  3.09 2.03 4.94e-4 0.7188 1.69e-5 3.73e-4 7.88    7.11 81.3 E3    12.28 87.71
CA 2004-10 2008-05  4.80 3.32 0.0105  0.2193 0.162   1.94e-6 0.065   -    -    E1     -    -
OR 2001-01 2004-10 10.26 1.29 1.56e-4 1.45   2.99e-5 1.29e-4 2.06    1.45 71.8 E3    35.40 64.59
OR 2004-11 2009-03  1.70 2.23 0.0524  0.781  2.93    1.00e-6 0.018   -    -    E1     -    -
NY 1999-04 2004-03  0.73 0.01 0.0119  0.352  4.00e-3 4.33e-4 2.93    6.23 53.4 E3    10.58 89.27
NY 2004-11 2008-03  0.16 1.19 0.0567  0.283  3.54    1.00e-6 0.016   -    -    E1     -    -
MD 2000-08 2009-03  1.32 0.01 0.0103  1.03   2.40e-3 1.93e-4 4.20    3.21 72.1 E3    23.76 76.16
PA 2001-04 2006-11  2.55 0.11 1.01e-5 0.329  1.37e-6 9.85e-4 0.21    -    64.8 E1,E3  4.84 95.14
"""
PERIODS = [Period(*row.split()) for row in _TABLES.strip().splitlines()]


def scenario_text(period: Period) -> str:
    size, replicates = (CALIFORNIA, 4) if period.state == "CA" else (100_000, 20)
    title = f"The Green Party in {period.state}, {period.first} to {period.last}"
    return f"""\
description = "{title} (the paper's Table 5), with phi taken as 0."

[model]
time_unit = "day"
beta_minus_phi = {period.beta_minus_phi}
alpha_beta = {period.alpha_beta}
phi = 0  # the paper does not give it; another value keeps the ODE and changes the noise
epsilon = {period.epsilon}
gamma = {period.gamma}
mu = {MU}

[population]
size = {size}

[initial]
voter_share = {float(period.v) / 100:.4g}
member_share = {float(period.m) / 100:.4g}

[run]
until = {period.days}
replicates = {replicates}
seed = 1
"""
