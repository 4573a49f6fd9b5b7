import json

import pytest

from symrel.cli import main

MODEL = """
format = 1
time_unit = "h"
[parameters]
lambda = "1e-3 /h"
mu = "0.1 /h"
t = "100 h"
[components]
unit = { rate = "lambda", repair = "mu" }
[blocks]
system = "parallel(copies(unit, 2))"
"""
PAPER = r"""\documentclass{article}
\begin{document}
% symrel: mttf
\begin{equation}\label{eq:mttf}
  \mathrm{MTTF} = \frac{3\lambda + \mu}{2\lambda^2}  % from the chain
\end{equation}
Unmarked formulas, such as $x = y$, are left alone.

% symrel: availability
The availability is $A = 99.99\%$.

% symrel: steps
\begin{align}
  S &= (a + b)^2 \\
    &= a^2 + b^2
\end{align}
\end{document}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pair.toml").write_text(MODEL, encoding="utf-8")

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["check", *arguments])
        captured = capsys.readouterr()
        return stopped.value.code, captured.out + captured.err

    return run


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("(3λ + μ)/(2λ²)", 0),
        ("-(-3λ - μ)/(2λ²)", 0),
        ("5.88 y", 0),
        ("μ/(2λ²)", 1),
        ("1500", 1),
        ("1/nu", 2),
        ("missing.tex", 2),
        (r"\sum_{i=1}^{\infty} \frac{1}{i^2 λ}", 3),
    ],
)
def test_exit_status(run, claim, status):
    assert run("pair.toml", "-m", "mttf", claim)[0] == status


def test_json(run):
    data = json.loads(run("pair.toml", "-m", "mttf", "3/(2λ)", "--json")[1])
    assert (data["status"], data["slip"], data["expected_value"]) == ("different", "repair_ignored", 51500)
    assert data["counterexample"] == {"lambda": 0.001, "mu": 0.1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file(run, tmp_path, encoding):
    (tmp_path / "claim.txt").write_bytes("# by hand\r\nr = μ/λ\r\nT = (3 + r)/(2λ)\r\n".encode(encoding))
    assert run("pair.toml", "-m", "mttf", "claim.txt")[0] == 0


@pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("r = μ ÷ λ\r\nT = (1,5 + 0,5·r)/λ − 0  % ώρες\r\n", "utf-16-be"),
        ("r = μ/λ\r\nT = (1,5 + 0,5r)/λ\r\n", "cp1253"),
        ("# наработка до отказа\r\nT = (1,5 + 0,5·mu/lambda)/lambda\r\n", "cp1251"),
        ("T = (2×lambda + µ)/(2·lambda²) – (–0,5)/lambda\r", "cp1252"),
    ],
)
def test_a_file_as_people_save_it(run, tmp_path, text, encoding):
    (tmp_path / "claim.txt").write_bytes(text.encode(encoding))
    assert "mttf: equal (by proof)" in run("pair.toml", "-m", "mttf", "claim.txt")[1]


def test_a_paper(run, tmp_path):
    (tmp_path / "paper.tex").write_text(PAPER, encoding="utf-8")
    status, output = run("pair.toml", "paper.tex")
    assert status == 1
    assert "paper.tex:4: mttf: equal" in output
    assert "paper.tex:10: availability: rounded" in output
    assert "The first is paper.tex:15: step 1" in output
    (tmp_path / "paper.tex").write_text(PAPER.replace(r"\mu", r"\nu"), encoding="utf-8")
    assert 'paper.tex:5: unknown name "nu"' in run("pair.toml", "paper.tex")[1]


def test_other_kinds_of_claim(run):
    equations = "P0' = -2λP0 + μP1; P1' = 2λP0 - (λ+μ)P1 + 2μP2; P2' = λP1 - 2μP2"
    assert run("--equations", equations)[0] == run("pair.toml", "--equations", equations)[0] == 0
    assert run("pair.toml", "--equations", equations.replace("2μ", "μ"))[0] == 1
    assert run("--steps", "(a+b)^2 = a^2 + b^2")[0] == 1
    assert run("2p - p^2", "1 - q^2", "--notation", "q=1-p")[0] == 0
    assert run("pair.toml", "-m", "importance", "--kind", "birnbaum", "unit: 0.009901")[0] == 0
    assert run("pair.toml", "1/λ")[0] == run()[0] == 2
