"""From the files of the CDISC pilot study to one report: `python -m examples.pilot_report adadas.dsjc report.docx`.

The study's ADaM data are published by CDISC, and are not part of this project. The margins are made up.
"""

import sys
from typing import Any

import threearmedtrials as tat

rows = tat.read_trial(sys.argv[1]).query("PARAMCD == 'ACTOT' and EFFFL == 'Y' and ANL01FL == 'Y' and AVISITN > 0")
arms: dict[str, Any] = {"group": "TRTP", "arms": ("Xanomeline Low Dose", "Xanomeline High Dose", "Placebo")}
model: dict[str, Any] = arms | {
    "outcome": "CHG",
    "subject": "USUBJID",
    "visit": "AVISIT",
    "covariates": ["SITEGR1"],
    "by_visit": ["BASE"],
}
observed, week_24 = rows[rows["DTYPE"].isna()], rows[rows["AVISITN"] == 24]
stable = week_24.assign(STABLE=(week_24["CHG"] <= 0) & week_24["DTYPE"].isna())

primary = tat.test_RET(fit := tat.fit_mmrm(observed, **model), margin=3)
responders = tat.test_RET(tat.fit_responders(stable, outcome="STABLE", **arms), margin=0.15, higher_is_better=True)
tipping = tat.test_RET(tat.fit_imputed(observed, **model), margin=3).tipping_point()
claims = tat.conclude(
    {
        "Low dose beats placebo": primary.claim("experiment against placebo"),
        "Low dose is non-inferior": primary.claim(),
        "Non-inferior in responders": responders.claim(),
    }
)
results = {"Claims": claims, "ADAS-Cog": primary, "Model": fit, "Responders": responders, "Tipping point": tipping}
tat.write_report(results, sys.argv[2], title="CDISC pilot study", population="Efficacy set")
