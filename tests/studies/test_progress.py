import io

import pytest

import symrel as sr

lam = sr.symbols("lambda")
unit = sr.Component("unit", rate=lam)


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize(
    "study",
    [
        lambda: sr.sweep(unit, "mttf", {lam: range(1, 100)}),
        lambda: sr.propagate(unit, "mttf", {lam: sr.distributions.uniform(1, 2)}),
    ],
    ids=["sweep", "propagate"],
)
def test_a_study_shows_a_bar_on_a_terminal_only(monkeypatch, study, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr("symrel.progress._QUIET_SECONDS", 0)
    study()
    assert ("%|" in screen.getvalue()) == is_terminal
