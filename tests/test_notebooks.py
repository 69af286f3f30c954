"""Both copies of each lesson run, the saved outputs and the prose say what a fresh run says, and the checks judge well.

When a lesson shows something new, save it with ``python tests/rerun_lessons.py``.
"""

import re
import subprocess
import sys
from fractions import Fraction

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
import sympy as sp
from nbformat.v4 import new_code_cell
from rerun_lessons import LESSONS, WIDGET, run

import glsymbolic as gl
from glsymbolic.course.copies import lessons
from glsymbolic.course.exercises import EXERCISES

FIGURE = re.compile(r"(?<![\w.])\d+\.\d+(?:e[-+]?\d+)?")
CHECK = re.compile(r'gl\.check_answer\("(\w+)", globals\(\)\)')
RIGHT, WRONG, UNREADABLE, MISSING = "Right.", "Not yet, but", "Not yet, because", "No answer yet."

q, lam, t, T, n = sp.symbols("q lambda t T n")
x1, x2, x3, x4, x5, x6, x7 = gl.processors(7)
# For each exercise, right answers in other forms than the solution's, and likely mistakes. Notebooks that have been
# copied ask for these names, so none may be removed.
ANSWERS = {
    "four_failed": ([[0, 1, 0, 1, 0, 1, 0]], ["1010101", "0000111"]),
    "circle_model": ([gl.consecutive_model(2, 7, circular=True)], [gl.consecutive_model(2, 7), gl.mle_model(1, 3)]),
    "middle_edge": (["x4x5x6 ∨ x1x2x3", ~((~x1 | ~x2 | ~x3) & ~(x4 & x5 & x6))], [(x1 | x2 | x3) & (x4 | x5 | x6)]),
    "wrong_state": ([(True, True, False, False, False)], ["00111"]),
    "mended_ring": ([gl.mle_model(2, 5)], [gl.GLModel.cycle(["x1 ∨ x2", "x1x2 ∨ x3", "x1x2 ∨ x4x5", "x4 ∨ x5"])]),
    "missed_share": ([0.1, Fraction(1, 10)], [0.9, 1 / 9, 1 / 32, 10]),
    "six_leading": ([20.0 * (t * lam) ** 3], [15 * (lam * t) ** 2, 20 * lam**3 * t, 20 * (1 - sp.exp(-lam * t)) ** 3]),
    "danger_given": (
        [(2 * q - q**2).subs(q, 1 - sp.exp(-lam * t))],
        [2 * lam * t, (q**2 * (2 * q - q**2)).subs(q, 1 - sp.exp(-lam * t))],
    ),
    "crude_samples": ([6.26e9, 6_261_827_289], [6.96e8, 6.3e9]),
    "best_gamma": ([80, np.float64(89.1)], [3, 100]),
    "needed_coverage": ([0.804, sp.Rational(8037, 10000)], [0.8, 0.196, 80.4]),
    "needed_bits": ([10.0, np.int64(10)], [9, 11]),
    "faster_processor": (["x6", x3], ["x1", x4]),
    "risk_without_x3": ([23.7], [0.4745, 2.3725e-5, 67]),
    "triple_leading": ([n * q**3 - 2 * q**3], [n * q**3, (n - 1) * q**2, q**3 * (n - 2) + q**4, 3 * q**3]),
    "longest_line": ([1003.0], [1002, 1004]),
    "triple_average": ([3 * (1 / 3) * (lam * T) ** 2], [3 * (lam * T) ** 2 / 4, (lam * T) ** 2 / 3, lam * T**2]),
    "largest_beta": ([0.0172], [0.0228, 0.017]),
}

each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
each_exercise = pytest.mark.parametrize("name", ANSWERS)


def copy_of(path, *, solutions):
    text = lessons(solutions=solutions)[path.stem + ("-solutions.ipynb" if solutions else ".ipynb")]
    notebook = nbformat.reads(text, 4)
    nbformat.validate(notebook)
    return notebook.cells


def has_tag(cell, tag):
    return tag in cell.metadata.get("tags", ())


def outputs(cells):
    return [output for cell in cells for output in cell.get("outputs", [])]


def shown(cells):
    """What the cells print or show, with one word for a picture and nothing for a widget."""
    found = []
    for output in outputs(cells):
        data = output.get("data", {})
        if "image/png" in data:
            found.append("picture")
        elif WIDGET not in data:
            found.append(output.get("text") or data.get("text/latex") or data.get("text/html") or data["text/plain"])
    return found


def problems(cells):
    return [output for output in outputs(cells) if output.output_type == "error" or output.get("name") == "stderr"]


def checks(cells):
    return [cell for cell in cells if CHECK.fullmatch(cell.source)]


@pytest.fixture(scope="module")
def fresh():
    """Both copies of every lesson after a run. They share a kernel, which is slow to start, but no variables."""
    copies = {(path, solutions): copy_of(path, solutions=solutions) for path in LESSONS for solutions in (False, True)}
    run([cell for cells in copies.values() for cell in [new_code_cell("%reset -f"), *cells]], allow_errors=True)
    return copies


@pytest.fixture
def verdict(capsys):
    def printed(name, answer):
        gl.check_answer(name, {name: answer})
        return " ".join(capsys.readouterr().out.split())

    return printed


@each_lesson
def test_the_teachers_copy_runs_and_gives_its_saved_outputs(path, fresh):
    cells = fresh[path, True]
    assert problems(cells) == []
    assert all(text.startswith(RIGHT) for text in shown(checks(cells)))
    assert "picture" in shown(cells)
    for now, saved in zip(cells, copy_of(path, solutions=True), strict=True):
        if not has_tag(now, "sampled"):  # a seed fixes the samples only for one version of numpy
            assert shown([now]) == shown([saved]), "if this is meant, run python tests/rerun_lessons.py"


@each_lesson
def test_the_students_copy_runs_with_no_exercise_done(path, fresh):
    cells = fresh[path, False]
    assert problems(cells) == []
    assert [text[: len(MISSING)] for text in shown(checks(cells))] == [MISSING] * len(checks(cells))


@each_lesson
def test_the_students_copy_has_an_empty_cell_before_each_check_and_no_solution(path):
    source, student = nbformat.read(path, 4).cells, copy_of(path, solutions=False)
    text = "\n".join(cell.source for cell in student)
    assert outputs(student) == []
    assert "Solution" not in text
    assert not any(cell.source in text for cell in source if has_tag(cell, "solution"))
    assert len(checks(student)) == text.count("### Exercise") == sum(not cell.source for cell in student) >= 2
    for check in checks(student):
        task, answer = student[student.index(check) - 2 : student.index(check)]
        assert (answer.cell_type, answer.source) == ("code", "")
        assert f"`{CHECK.fullmatch(check.source)[1]}`" in task.source


def test_every_exercise_is_set_once_in_the_eight_lessons():
    assert [path.name[0] for path in LESSONS] == list("12345678")
    asked = [CHECK.fullmatch(cell.source)[1] for path in LESSONS for cell in checks(nbformat.read(path, 4).cells)]
    assert sorted(asked) == sorted(EXERCISES) == sorted(ANSWERS)


def test_the_first_lesson_shows_its_widgets(fresh):
    assert sum(WIDGET in output.get("data", {}) for output in outputs(fresh[LESSONS[0], False])) == 2


@each_lesson
def test_every_decimal_in_the_prose_is_in_the_code_or_its_outputs(path):
    cells = nbformat.read(path, 4).cells
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    evidence = " ".join([*shown(cells), *(cell.source for cell in cells if cell.cell_type == "code")])
    values = [float(figure) for figure in FIGURE.findall(evidence)]

    def is_shown(figure):
        digits = len(figure.partition("e")[0].replace(".", "").lstrip("0"))
        return any(float(f"{value:.{digits}g}") == float(figure) for value in values)

    prose = re.sub(r" times \$10\^\{(-\d+)\}", r"e\1", re.sub(r"[Ee]xercise \d\.\d", "", prose))
    assert [figure for figure in FIGURE.findall(prose) if not is_shown(figure)] == []


@each_lesson
def test_a_saved_lesson_is_small_and_holds_no_path(path):
    assert path.stat().st_size < 120_000
    assert not re.search(
        r"/(tmp|home|root|work|Users)/|site-packages|[A-Z]:\\\\", " ".join(shown(nbformat.read(path, 4).cells))
    )


@each_exercise
def test_a_check_accepts_other_forms_of_the_answer_and_rejects_mistakes(name, verdict):
    right, wrong = ANSWERS[name]
    assert [answer for answer in right if not verdict(name, answer).startswith(RIGHT)] == []
    assert [answer for answer in wrong if not verdict(name, answer).startswith("Not yet")] == []
    assert verdict(name, wrong[0]).startswith(WRONG)


@each_exercise
def test_a_check_explains_an_answer_of_the_wrong_kind(name, verdict):
    matrix = sp.ImmutableMatrix([lam * t * q * T * n])
    for answer in [
        "",
        "1 +",
        object(),
        print,
        {},
        [[]],
        np.ones((2, 2)),
        float("nan"),
        sp.oo,
        matrix,
        sp.Symbol("z") / 0,
    ]:
        assert verdict(name, answer).startswith(UNREADABLE), answer
    assert verdict(name, None).startswith(MISSING)


def test_a_formula_that_cannot_be_compared_is_told_why(verdict):
    assert "in lambda, t alone, but it holds q" in verdict("six_leading", 20 * q**3)
    assert "removeO" in verdict("six_leading", 20 * (lam * t) ** 3 + sp.O(t**4))
    assert "must be a sympy formula" in verdict("six_leading", "20*lam**3*t**3")


def test_a_check_refuses_an_unknown_exercise_and_an_answer_in_place_of_the_variables():
    with pytest.raises(gl.InputError, match='did you mean "needed_bits"'):
        gl.check_answer("needed_bit", {})
    with pytest.raises(gl.InputTypeError, match=r"globals\(\)"):
        gl.check_answer("needed_bits", 10)


def test_the_command_needs_no_jupyter_keeps_the_copies_apart_and_replaces_nothing(tmp_path):
    def command(*options):
        without_jupyter = "import sys; sys.modules.update(nbformat=None, IPython=None, jupyter_core=None)"
        program = f"{without_jupyter}; from glsymbolic.cli import main; main()"
        arguments = [sys.executable, "-c", program, "lessons", str(folder), *options]
        return subprocess.run(arguments, capture_output=True, text=True, check=True)

    folder = tmp_path / "new" / "course"
    command()
    assert sorted(file.name for file in folder.iterdir()) == [path.name for path in LESSONS]
    (homework := folder / LESSONS[0].name).write_text("my answers")
    assert len(command("--solutions").stdout.splitlines()) == len(LESSONS)
    assert command().stderr.count("Kept") == len(LESSONS)
    assert homework.read_text() == "my answers"
    for file in set(folder.iterdir()) - {homework}:
        title = nbformat.read(file, 4).cells[0].source.splitlines()[0]
        assert title.endswith("(with solutions)") == file.stem.endswith("-solutions")


def test_a_chain_draws_its_marked_states_dark():
    chain = gl.MarkovChain({("up", "worn"): 1, ("worn", "down"): 2, ("down", "up"): 3})

    def light_letters(**options):
        ax = chain.draw(**options)
        plt.close(ax.figure)
        return sorted(text.get_text() for text in ax.texts if text.get_color() == "white")

    assert (light_letters(), light_letters(marked="down")) == ([], ["down"])
    assert light_letters(marked=["worn", "down"]) == ["down", "worn"]
    with pytest.raises(gl.InputError, match="marked"):
        chain.draw(marked="broken")
