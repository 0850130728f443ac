"""The distribution and its options become a model and a direction."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._errors import listing, show, warn
from ..._options import either, option
from ...inference.permutation.counting import draw_seed
from ...models import MODELS, Model
from ...numerics.rseed import RSeed
from ..limits import MAX_N_PERM
from .links import is_log_of_rates, read_link
from .scalars import choice, flag, whole_number

Distribution = Literal["normal", "binary", "poisson", "negbin", "exponential", "nonparametric"]
Method = Literal["yates", "miettinen-nurminen"] | None
VarEstimation = Literal["ML", "RML"] | None
Seed = int | np.random.Generator | np.random.SeedSequence | None


def distributions() -> list[str]:
    """List the models' names."""
    return [name for name in MODELS if name is not None]


class Setting(NamedTuple):
    """A model, and the sign that turns "smaller λ is better" into the direction that was asked for."""

    model: Model
    sign: float
    #: The number of permutations behind the p-value; 0 for a Wald test.
    permutations: int = 0
    #: Whether the caller chose between ML and RML; only then does R's title of a test name the choice.
    estimation_named: bool = False

    @property
    def higher_is_better(self) -> bool:
        """Whether higher outcomes are the better ones, by the flag or by a falling h."""
        return (self.sign < 0) != self.model.reverses


def model_class(distribution: object) -> type[Model]:
    """Look a distribution up by its name."""
    return MODELS[None if distribution is None else choice("distribution", distribution, distributions())]


def not_offered(name: str, kind: type[Model] | Model, offered: list[str | None]) -> str:
    """Say that an option belongs to other models."""
    return f"{option(name)} does not apply to {option('distribution', kind.name)}, only to {listing(offered)}."


def check_keywords(options: Iterable[str], known: Sequence[str]) -> None:
    """Refuse a keyword that `**options` would swallow."""
    for name in options:
        if name not in known:
            raise TypeError(f"Unknown keyword {name!r}. The test's options are {listing(known)}.")


def read_sign(higher_is_better: object, reverses: bool) -> float:
    """Return the sign that makes a smaller λ the better one."""
    flip = higher_is_better is not None and flag("higher_is_better", higher_is_better)
    if flip and reverses:
        raise ValueError(
            f"{option('higher_is_better', True)} with a decreasing h would flip the direction twice. Drop "
            f"{option('higher_is_better')}, or use an increasing h such as 'logit'."
        )
    return -1.0 if flip else 1.0


def _read_method(given: Mapping[str, object], fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a binary model whose test is one of `fit_responders`."""
    method = choice("method", given["method"], ("yates", "miettinen-nurminen"))
    if "var_estimation" in given:
        raise ValueError(f"{option('method')} takes the place of {option('var_estimation')}. Give one of them.")
    if fields["link"].name != "identity" or abs(fields["factor"]) != 1:
        raise ValueError(
            f"{option('method', method)} compares the proportions themselves. Leave {option('h')} out, or use "
            f"{option('var_estimation', 'RML')}."
        )
    return {"correction": method, "restricted": method != "yates"}


def read_setting(
    distribution: object,
    higher_is_better: object = None,
    *,
    testing: bool = False,
    **options: object,
) -> Setting:
    """Build the model. `options` are the public keywords; None means not given."""
    kind = model_class(distribution)
    given = {name: value for name, value in options.items() if value is not None}
    restricted = choice("var_estimation", given.get("var_estimation", "ML"), ("ML", "RML")) == "RML"
    cautions = []
    for name in given:
        if name not in kind.options:
            message = not_offered(name, kind, [m.name for m in MODELS.values() if name in m.options])
            if name != "var_estimation":
                raise ValueError(message)
            cautions.append(f"{message} It is ignored.")

    fields: dict[str, Any] = {}
    if "var_estimation" in given and "var_estimation" in kind.options:
        fields["restricted"] = restricted
    permutations = whole_number("n_perm", given.get("n_perm", 10_000), 1, MAX_N_PERM) if "n_perm" in kind.options else 0
    if "var_equal" in given:
        fields["pooled"] = flag("var_equal", given["var_equal"])
    elif testing and "var_equal" in kind.options:
        cautions.append(
            f"{option('var_equal')} is not given, so unequal variances are assumed. "
            f"{either('Pass True or False', 'Pass --var-equal or --no-var-equal')}."
        )
    if "h" in given and kind.outcome == "count":
        fields["log"] = is_log_of_rates(given["h"])
    if kind.outcome == "binary" and "h" in kind.options:
        fields["link"], fields["factor"] = read_link(given.get("h"), given.get("h_inv"))
        if "h" not in given and higher_is_better is None:
            cautions.append(
                f"Neither {option('h')} nor {option('higher_is_better')} is given, so proportions are compared and a "
                f"smaller one is better. If the event is a success, pass {option('higher_is_better', True)}."
            )
    if "method" in given:
        fields |= _read_method(given, fields)
    if distribution is None:
        cautions.append(
            f"{option('distribution')} is not given, so means and variances are used with a normal approximation. The "
            f"models are {listing(distributions())}."
        )
    model = kind(**fields)
    sign = read_sign(higher_is_better, model.reverses)
    for caution in cautions:
        warn(caution)
    return Setting(model, sign, permutations, "restricted" in fields)


def read_seed(rng: object) -> int:
    """Draw a seed from a seed or a Generator; a Generator moves on."""
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool):
        if rng < 0:
            raise ValueError(f"{option('rng')} must be a seed of 0 or more; found {rng}.")
    elif isinstance(rng, RSeed):
        raise ValueError("RSeed replays R's permutations in test_RET only. Here rng takes a whole number.")
    elif not (rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence)):
        raise TypeError(f"{option('rng')} must be a whole number, a NumPy Generator or an RSeed; found {show(rng)}.")
    return draw_seed(np.random.default_rng(rng))
