import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import optkit


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def told(values):
    points = [[n, n / 10] for n in range(len(values))]
    return optkit.CMAES(bounds=[(0, 9), (0, 1)], integrality=[True, False]).tell(points, values)


def test_convergence_steps_down_to_the_end_of_the_run():
    ax = optkit.plot.convergence(told([np.nan, 5, 7, 3, 4]).result_)
    assert ax.lines[0].get_xydata().tolist() == [[2, 5], [4, 3], [5, 3]]
    assert (ax.get_yscale(), ax.get_legend()) == ("linear", None)


def test_the_distance_to_an_optimum_is_logarithmic():
    _, given = plt.subplots()
    ax = optkit.plot.convergence(told([-1, -2, -3]), optimum=-3, ax=given)
    ax.figure.canvas.draw()
    assert ax is given
    assert (ax.get_yscale(), ax.lines[0].get_ydata().tolist()) == ("log", [2, 1, 0, 0])


def test_runs_with_one_label_share_a_colour():
    ax = optkit.plot.convergence({"a": [told([1e3, 1]), told([2])], "b": told([np.nan]).result_})
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b"]
    assert ax.lines[0].get_color() == ax.lines[1].get_color() != ax.lines[2].get_color()
    assert ax.get_yscale() == "log"


def test_a_checkpoint_gives_the_curve_of_its_result(tmp_path):
    path = tmp_path / "wing.jsonl"
    result = optkit.minimize(
        lambda x: x @ x,
        method="cma-es",
        bounds=[(-5, 5)] * 2,
        constraints={"type": "ineq", "fun": lambda x: x[0] - 1},
        max_evals=100,
        rng=0,
        checkpoint=path,
    )
    ax = optkit.plot.convergence([result, path, optkit.read_checkpoint(path)])
    assert [line.get_label() for line in ax.lines] == ["run 1", "wing", "run 3"]
    assert ax.lines[0].get_xydata()[-1].tolist() == [100, result.fun]
    for line in ax.lines[1:]:
        assert np.array_equal(line.get_xydata(), ax.lines[0].get_xydata())


def test_a_noisy_run_is_shown_as_single_draws_with_its_estimate(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "noisy.jsonl"
    settings = {"bounds": [(-5, 5)] * 2, "noisy": True, "max_evals": 200, "checkpoint": path}
    result = optkit.minimize(lambda x: x @ x + rng.normal(), rng=0, **settings)
    ax = optkit.plot.convergence(result, optimum=0)
    draws, dot = ax.lines
    assert ax.get_ylabel() == "lowest single draw − optimum (dot: estimate)"
    assert draws.get_ydata()[-1] < 0 and ax.get_yscale() == "linear"
    assert dot.get_xydata().tolist() == [[200, result.fun]]
    assert optkit.plot.convergence(path).get_ylabel() == "lowest single draw"
    figure = optkit.plot.variables(result)
    assert "single draw" in figure.get_suptitle()
    assert [ax.lines[1].get_ydata()[0] for ax in figure.axes] == result.x.tolist()


def test_each_variable_has_a_panel():
    figure = optkit.plot.variables(told([5, 7, 3]), names=["teeth", "width"])
    assert [ax.get_ylabel() for ax in figure.axes] == ["teeth", "width"]
    assert figure.axes[1].lines[0].get_xydata().tolist() == [[1, 0], [3, 0.2], [3, 0.2]]
    (only,) = optkit.plot.variables(told([5, 7, 3]), names={0: "teeth"}).axes
    assert only.lines[0].get_ydata().tolist() == [0, 2, 2]


def test_bad_input_is_named():
    with pytest.raises(TypeError, match=r"a run must be .* got 3"):
        optkit.plot.convergence(3)
    with pytest.raises(ValueError, match="at least one run"):
        optkit.plot.convergence([])
    with pytest.raises(ValueError, match=r"names must be a list of 2 names.* got \['a'\]"):
        optkit.plot.variables(told([1]), names=["a"])


def test_importing_optkit_loads_no_library_for_plots_bars_or_clusters():
    code = "import sys, optkit; print({'matplotlib', 'tqdm', 'distributed'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("form", ["result", "checkpoint"])
def test_a_maximized_run_on_a_named_space(form, tmp_path):
    space = {
        "rate": optkit.Real(1e-4, 1, log=True),
        "kernel": ["rbf", "poly"],
        "degree": optkit.Integer(2, 5, when={"kernel": "poly"}),
    }
    path, x0 = tmp_path / "run.jsonl", {"rate": 1.0, "kernel": "rbf"}
    result = optkit.maximize(
        lambda p: p.get("degree", 0) - p["rate"],
        x0,
        space=space,
        max_evals=60,
        rng=0,
        checkpoint=path,
    )
    run = result if form == "result" else path
    assert (
        optkit.plot.convergence(run).lines[0].get_ydata()[:-1].tolist()
        == result.history.fun.tolist()
    )
    assert optkit.plot.convergence(run, optimum=5).lines[0].get_ydata()[0] == 6
    rate, kernel, degree = optkit.plot.variables(run).axes
    assert (rate.get_ylabel(), rate.get_yscale()) == ("rate", "log")
    assert [label.get_text() for label in kernel.get_yticklabels()] == ["rbf", "poly"]
    np.testing.assert_equal(degree.lines[0].get_ydata()[[0, -1]], [np.nan, 5])


def told_front(values, direction=("minimize", "maximize"), **more):
    points = [[n, n / 10] for n in range(len(values))]
    optimizer = optkit.CMAES(bounds=[(0, 9), (0, 1)], direction=list(direction))
    return optimizer.tell(points, values, **more)


def test_a_front_of_two_objectives_is_a_scatter_in_the_users_sign():
    run = told_front([[3, 30], [1, 10], [2, 5], [np.nan, 99], [0, 99]], constraints=[0, 0, 0, 0, 1])
    ax = optkit.plot.front(run, names=["cost", "yield"])
    assert ax.collections[0].get_offsets().tolist() == [[1, 10], [3, 30]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost (minimize)", "yield (maximize)")
    ax = optkit.plot.front({"a": [run, run], "b": run})
    colours = [tuple(dots.get_facecolor()[0]) for dots in ax.collections]
    assert colours[0] == colours[1] != colours[2]
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b"]


def test_a_front_of_more_objectives_is_parallel_lines_or_a_chosen_pair():
    run = told_front([[1, 10, 7], [3, 30, 5], [2, 25, 9]], ["minimize", "maximize", "minimize"])
    ax = optkit.plot.front(run)
    heights = [line[:, 1].tolist() for line in ax.collections[0].get_segments()]
    assert heights == [[0, 0, 0.5], [0.5, 0.75, 1], [1, 1, 0]]
    assert [text.get_text() for text in ax.texts] == ["1", "3", "10", "30", "5", "9"]
    ax = optkit.plot.front(run, names={2: "mass", 0: "cost"})
    assert ax.collections[0].get_offsets().tolist() == [[7, 1], [9, 2], [5, 3]]


@pytest.mark.parametrize("count", [2, 3])
def test_an_empty_front_can_be_drawn(count):
    run = told_front([[1] * count], ["minimize"] * count, constraints=[1])
    assert optkit.plot.front(run).texts[0].get_text() == "no feasible point"
    assert not len(optkit.plot.convergence(run).lines[0].get_xdata())
    optkit.plot.variables(run).canvas.draw()


def test_with_several_objectives_convergence_is_the_hypervolume():
    run = told_front([[9, 0], [1, 10], [0, 99], [3, 30], [2, 20]], constraints=[0, 0, 1, 0, 0])
    counts, volumes = optkit.plot.convergence(run).lines[0].get_data()
    assert counts.tolist() == [1, 2, 3, 4, 5]
    assert volumes * 1.1**2 == pytest.approx([0, 0.11, 0.11, 0.21, 0.46])
    _, width = optkit.plot.variables(run).axes
    assert width.lines[0].get_xydata().tolist() == [[1, 0.1], [2, 0.4], [3, 0.3]]


def test_a_checkpoint_gives_the_front_of_its_result(tmp_path):
    path = tmp_path / "run.jsonl"
    result = optkit.minimize(
        lambda p: (p["fun0"], p["fun0"] ** 2 + p["b"]),
        space={"fun0": (0, 1), "b": (0, 1)},
        direction=["maximize", "minimize"],
        constraints={"type": "ineq", "fun": lambda p: p["b"] - 0.2},
        method="cma-es",
        max_evals=60,
        rng=0,
        checkpoint=path,
    )
    assert optkit.plot.front(path).collections[0].get_offsets().tolist() == result.fun.tolist()
    ours, stored = optkit.plot.convergence(result, path).lines
    assert np.array_equal(ours.get_xydata(), stored.get_xydata())


def test_what_has_no_meaning_for_a_front_is_refused():
    one, two = told([1]), told_front([[1, 2]])
    with pytest.raises(ValueError, match=r"several objectives.*direction='minimize'"):
        optkit.plot.front(one)
    with pytest.raises(ValueError, match="two objectives or more"):
        optkit.plot.front(two, names={0: "cost"})
    with pytest.raises(ValueError, match="optimum=0 has no meaning"):
        optkit.plot.convergence(two, optimum=0)
    with pytest.raises(ValueError, match="same direction"):
        optkit.plot.convergence(one, two)
    assert not plt.get_fignums()
