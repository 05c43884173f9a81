"""The works that a methods paragraph may cite, by the words that cite them."""

ROMERO = "Romero et al., 2011"
THINNING = "Lewis and Shedler, 1979"
MESA = "ter Hoeven et al., 2025"
AGRESTI = "Agresti and Coull, 1998"
CLOPPER = "Clopper and Pearson, 1934"
NEWCOMBE = "Newcombe, 1998"
SALTELLI = "Saltelli et al., 2010"

_WORKS = {
    AGRESTI: 'Agresti, A. and Coull, B. A. (1998). Approximate is better than "exact" for interval estimation'
    " of binomial proportions. The American Statistician 52(2), 119-126. doi:10.1080/00031305.1998.10480550",
    CLOPPER: "Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits illustrated"
    " in the case of the binomial. Biometrika 26(4), 404-413. doi:10.1093/biomet/26.4.404",
    THINNING: "Lewis, P. A. W. and Shedler, G. S. (1979). Simulation of nonhomogeneous Poisson processes by"
    " thinning. Naval Research Logistics Quarterly 26(3), 403-413. doi:10.1002/nav.3800260304",
    NEWCOMBE: "Newcombe, R. G. (1998). Interval estimation for the difference between independent"
    " proportions: comparison of eleven methods. Statistics in Medicine 17(8), 873-890."
    " doi:10.1002/(SICI)1097-0258(19980430)17:8<873::AID-SIM779>3.0.CO;2-I",
    ROMERO: "Romero, D. M., Kribs-Zaleta, C. M., Mubayi, A. and Orbe, C. (2011). An epidemiological"
    " approach to the spread of political third parties. Discrete and Continuous Dynamical Systems B 15(3),"
    " 707-738. doi:10.3934/dcdsb.2011.15.707",
    SALTELLI: "Saltelli, A., Annoni, P., Azzini, I., Campolongo, F., Ratto, M. and Tarantola, S. (2010)."
    " Variance based sensitivity analysis of model output. Design and estimator for the total sensitivity"
    " index. Computer Physics Communications 181(2), 259-270. doi:10.1016/j.cpc.2009.09.018",
    MESA: "ter Hoeven, E., Kwakkel, J., Hess, V., Pike, T., Wang, B., rht and Kazil, J. (2025). Mesa 3:"
    " agent-based modeling with Python in 2025. Journal of Open Source Software 10(107), 7668."
    " doi:10.21105/joss.07668",
}


def cited_in(text: str) -> list[str]:
    return [work for citation, work in _WORKS.items() if citation in text]
