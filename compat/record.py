"""Record the installed R package's answers again: `python -m compat.record`."""

from threearmedtrials.rbridge.session import versions
from threearmedtrials.rbridge.start import RUnavailableError

from . import checks, models
from .cases import ANSWERS, stored_cases, write_lines
from .draw import draw_cases
from .live import ask_r

SEED = 1


def main() -> None:
    """Write the answers of whichever version R loads."""
    made_with = versions()
    if not (ANSWERS / "drawn_calls.jsonl").exists():  # both versions must answer the same calls
        write_lines(ANSWERS / "drawn_calls.jsonl", (case._asdict() for case in draw_cases(SEED, rounds=2)))
    path = ANSWERS / f"r-{made_with['ThreeArmedTrials']}.jsonl"
    write_lines(path, [made_with, *map(ask_r, stored_cases())])
    write_lines(ANSWERS / "checks.jsonl", checks.ask_all(SEED))
    write_lines(ANSWERS / "models.jsonl", models.ask_all(SEED))
    print(f"Recorded {len(stored_cases())} answers in {path}")


if __name__ == "__main__":
    try:
        main()
    except RUnavailableError as error:
        raise SystemExit(str(error)) from None
