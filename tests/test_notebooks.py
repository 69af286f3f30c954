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
a, b = sp.symbols("a b")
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
    "faster_processor": (["x6", x3, "x_3"], ["x1", x4]),
    "risk_without_x3": ([23.7], [0.4745, 2.3725e-5, 67]),
    "triple_leading": ([n * q**3 - 2 * q**3], [n * q**3, (n - 1) * q**2, q**3 * (n - 2) + q**4, 3 * q**3]),
    "longest_line": ([1003.0], [1002, 1004]),
    "triple_average": ([3 * (1 / 3) * (lam * T) ** 2], [3 * (lam * T) ** 2 / 4, (lam * T) ** 2 / 3, lam * T**2]),
    "largest_beta": ([0.0172, [0.0172]], [0.0228, 0.017]),
    "parallel_fails": (
        [
            "~a & ~b | a@open | b@open",
            "~((a | b) & ~(a@open) & ~(b@open))",
            "atleast(1, a@open, b@open) | ~(a | b)",
            ~a & ~b | gl.FailedIn(a, "open") | gl.FailedIn(b, "open"),
        ],
        [
            "a@closed | b@closed | a@open & b@open",
            "a@open | b@open",
            "a@closed & b@closed",
            "~a & ~b",
            "~a | ~b",
            "a@shut",
        ],
    ),
    "best_count": ([min(range(1, 20), key=lambda k: 1 - (1 - 0.1 * 0.0001) ** k + (0.1 * 0.9999) ** k)], [3, 4, 6]),
    "shared_leading": (
        [sp.series(1 - (1 + 3 * lam * t) * sp.exp(-3 * lam * t), t, n=3).removeO(), 4.5 * (lam * t) ** 2],
        [3 * (lam * t) ** 2 / 2, 6 * (lam * t) ** 2, 9 * (lam * t) ** 2, 3 * (lam * t) ** 2],
    ),
    "cheap_six": (
        [gl.mle_model(2, 6).minimize(budget=300, seed=1)],
        [gl.mle_model(2, 6), gl.mle_model(1, 6), gl.mle_model(2, 5), gl.GLModel.cycle(["x1", "x2"])],
    ),
    # The first is the root in (0, 1) of the difference, summed over all 128 states.
    "crossover_q": ([(11 - sp.sqrt(31)) / 15, 0.362, [0.3621]], [0.5, 0.25, 0.638, 0.36]),
    "crossover_time": ([sp.log(2) * 10**4, 6930, 6931], [0.5, 0.693, 5000, 8333, 10_000]),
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
    """What the cells print or show, with one word for a picture."""
    found = []
    for output in outputs(cells):
        data = output.get("data", {})
        if "image/png" in data:
            found.append("picture")
        else:
            found.append(output.get("text") or data.get("text/latex") or data.get("text/html") or data["text/plain"])
    return found


def problems(cells):
    return [output for output in outputs(cells) if output.output_type == "error" or output.get("name") == "stderr"]


def checks(cells):
    return [cell for cell in cells if CHECK.fullmatch(cell.source)]


@pytest.fixture(scope="module")
def fresh():
    """Both copies of every lesson after a run. They share a kernel, which is slow to start.

    The cells that the copies have in common run once: the student's copy comes first, and then the teacher's solutions
    and checks. The saved outputs, with which they are compared, come from a run of the teacher's copy in its order.
    """
    copies, in_turn = {}, []
    for path in LESSONS:
        student, teacher = copy_of(path, solutions=False), copy_of(path, solutions=True)
        in_common = {cell.id: cell for cell in student if cell.source and cell not in checks(student)}
        in_turn += [new_code_cell("%reset -f"), *student, *(cell for cell in teacher if cell.id not in in_common)]
        copies[path, False], copies[path, True] = student, [in_common.get(cell.id, cell) for cell in teacher]
    run(in_turn, allow_errors=True)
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
        if not has_tag(saved, "sampled"):  # a seed fixes the samples only for one version of numpy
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


def test_every_exercise_is_set_once_in_the_ten_lessons():
    assert [int(name.split("-")[0]) for name in lessons(solutions=False)] == list(range(1, 11))
    asked = [CHECK.fullmatch(cell.source)[1] for path in LESSONS for cell in checks(nbformat.read(path, 4).cells)]
    assert sorted(asked) == sorted(EXERCISES) == sorted(ANSWERS)


def test_the_first_lesson_shows_its_widgets(fresh):
    assert sum(WIDGET in output.get("data", {}) for output in outputs(fresh[LESSONS[0], False])) == 2


@each_lesson
def test_a_teachers_copy_that_has_not_been_run_has_a_still_picture_for_each_widget(path):
    cells = copy_of(path, solutions=True)
    assert all(shown([cell]) == ["picture"] for cell in cells if cell.source.endswith(".explore()"))
    assert not any(WIDGET in output.get("data", {}) for output in outputs(cells))


@each_lesson
def test_a_question_that_the_check_does_not_see_says_so(path):
    cells = copy_of(path, solutions=False)
    for check in checks(cells):
        after_the_variable = cells[cells.index(check) - 2].source.partition(f"`{CHECK.fullmatch(check.source)[1]}`")[2]
        assert "?" not in after_the_variable.partition("In words, which the check does not see")[0]


@each_lesson
def test_every_decimal_in_the_prose_is_in_the_code_or_its_outputs(path):
    cells = nbformat.read(path, 4).cells
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    evidence = " ".join([*shown(cells), *(cell.source for cell in cells if cell.cell_type == "code")])
    values = [float(figure) for figure in FIGURE.findall(evidence)]

    def is_shown(figure):
        digits = len(figure.partition("e")[0].replace(".", "").lstrip("0"))
        return any(float(f"{value:.{digits}g}") == float(figure) for value in values)

    prose = re.sub(r" times \$10\^\{(-\d+)\}", r"e\1", re.sub(r"[Ee]xercise \d+\.\d", "", prose))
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
    assert "removeO" in verdict("six_leading", 20 * (lam * t) ** 3 + sp.O(t**4))
    assert "must be a sympy formula" in verdict("six_leading", "20*lam**3*t**3")


@pytest.mark.parametrize("spelling", ["lam", "λ", "lambda", "lamda", "lambda_", r"\lambda"])
def test_a_students_own_symbol_for_the_rate_is_accepted(spelling, verdict):
    own = sp.Symbol(spelling, real=True)
    with_a_rate = [name for name, (right, _) in ANSWERS.items() if lam in getattr(right[0], "free_symbols", ())]
    assert len(with_a_rate) >= 3
    for name in with_a_rate:
        right, wrong = ANSWERS[name]
        assert verdict(name, right[0].subs(lam, own)).startswith(RIGHT)
        assert verdict(name, wrong[0].subs(lam, own)).startswith(WRONG)


@pytest.mark.parametrize(
    ("name", "answer", "told"),
    [
        ("six_leading", 20 * q**3, "own lam, t, but it holds q"),
        ("triple_average", (lam * t) ** 2, "own T, lam, but it holds t"),
        ("triple_leading", (sp.Symbol("N") - 2) * q**3, "own n, q, but it holds N"),
        ("middle_edge", "X1 X2 X3 | x4 x5 x6", "own x1, x2, x3, x4, x5, x6, but it holds X1"),
        ("mended_ring", gl.GLModel.cycle(["a", "b"]), "own x1, x2, x3, x4, x5, but it holds a, b"),
        ("faster_processor", "X3", "own x1, x2, x3, x4, x5, x6, but it holds X3"),
    ],
)
def test_any_other_symbol_is_told_which_to_use(name, answer, told, verdict):
    assert told in verdict(name, answer)


def test_the_circle_must_start_from_the_most_failures_that_it_survives(verdict):
    line, closed = gl.parse("~consecutive(2, ~x1..x7)"), x7 | x1
    for model in [
        gl.mle_model(4, 7).weaken(line).weaken(closed),
        *(gl.mle_model(m, 7).weaken(line & closed) for m in (4, 5, 6, 7)),
    ]:
        assert verdict("circle_model", model).startswith(f"{WRONG} keep going. Your model is right in every state, but")
    assert verdict("circle_model", gl.mle_model(3, 7).weaken(line).weaken(closed)).startswith(RIGHT)
    assert verdict("circle_model", gl.mle_model(2, 7).weaken(line & closed)).startswith(WRONG)


def test_a_right_model_that_is_too_dear_is_told_so(verdict):
    assert "right in every state, but its operations and edges" in verdict("cheap_six", gl.mle_model(2, 6))
    assert "gl.verify" in verdict("cheap_six", gl.mle_model(1, 6))


def test_pythons_words_on_conditions_get_a_hint_to_use_the_signs(verdict):
    line = gl.parse("~consecutive(2, ~x1..x7)")
    for name, answer in [
        ("middle_edge", (x1 and x2 and x3) or (x4 and x5 and x6)),
        ("middle_edge", (x1 & x2 & x3) or (x4 & x5 & x6)),
        ("middle_edge", not (~x1 | ~x2)),
        ("circle_model", gl.mle_model(3, 7).weaken(line and (x7 | x1))),
        ("circle_model", gl.mle_model(4, 7).weaken(line & (x7 or x1))),
    ]:
        assert "Join conditions with &, | and ~" in verdict(name, answer)
    assert "& in place of *" in verdict("middle_edge", x1 * x2 * x3 + x4 * x5 * x6)


def test_a_whole_result_is_named_with_the_part_to_store(verdict):
    ring, fails = gl.GLModel.cycle(["x1", "x2", "x2"]), "atleast(2, ~x1..x3)"
    slips = gl.diagnose(ring, fails=fails)
    for result, part in [
        (gl.approximation(fails, rate=lam, t=t), ".formula"),
        (gl.derivation(fails, q=q), ".result"),
        (gl.Family("consecutive(3, ~x1..xn)", q=q), ".leading_term"),
        (gl.verify(ring, fails=fails), ".witness_state"),
        (gl.compare(fails, "~x1", q=q), ".crossovers"),
        (gl.assess(fails, q=0.1), ".value"),
        (slips, "[0].model"),
        (slips[0], ".model"),
    ]:
        assert hasattr(result, part[1:]) or part == "[0].model"
        for name in ANSWERS:
            assert f"not a whole {type(result).__name__}. Store a part of it, such as its {part}" in verdict(
                name, result
            )
    assert verdict("middle_edge", ring).endswith("must be a condition, and not a whole GLModel")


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
    assert sorted(file.name for file in folder.iterdir()) == sorted(path.name for path in LESSONS)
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
