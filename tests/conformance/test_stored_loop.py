"""With `checkpoint` in the constructor, an ask-and-tell loop goes on in any process."""

import pickle

import numpy as np
import pytest

import optkit


def sphere(X):
    return np.sum((np.asarray(X) - 1) ** 2, axis=-1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize("noisy", [False, True])
def test_each_call_may_come_from_a_new_process(make, path, noisy):
    def opt():
        return make(checkpoint=path, max_evals=40, noisy=noisy)

    assert not opt().done and not path.exists()
    first, second = opt().ask(3), opt().ask(3)
    out = np.vstack([first, second])
    assert len(np.unique(out, axis=0)) == 6 and np.array_equal(opt().pending_, out)
    opt().tell(second, sphere(second))
    assert np.array_equal(opt().pending_, first) and opt().fun_ < 100
    third = opt().ask(2)
    assert noisy or len(np.unique(np.vstack([out, third]), axis=0)) == 8
    assert np.array_equal(optkit.read_checkpoint(path).x, second)


def test_the_file_does_not_change_the_points(make, path):
    stored, plain = make(checkpoint=path, max_evals=12), make(max_evals=12)
    while not stored.done:
        stored = pickle.loads(pickle.dumps(stored))
        X = stored.ask()
        assert np.array_equal(X, plain.ask())
        stored.tell(X, sphere(X)), plain.tell(X, sphere(X))
    again = make(checkpoint=path, max_evals=12)
    assert again.done and again.result_.nfev_by_part == plain.result_.nfev_by_part
    assert len(again.set_params(max_evals=14).ask(5)) == 2


@pytest.mark.parametrize("warm_start", [False, True])
def test_fit_and_the_loop_share_the_file(make, record, path, warm_start):
    opt, fun = make(checkpoint=path, max_evals=10, warm_start=warm_start), record()
    opt.tell([[5.5, 0], [2, 2]], [0.0, 2.0]).fit(fun)
    assert len(fun.points) == 8 and abs(opt.x_[0]) <= 5
    assert opt.tell([1, 1], 0.0).n_evals_ == len(optkit.read_checkpoint(path).x) == 11
    with pytest.raises(ValueError, match=r"for the optimizer, but other\.jsonl for this call"):
        opt.fit(fun, checkpoint="other.jsonl")


def test_two_optimizers_take_turns_with_outputs(path):
    problem = {"space": {"a": (0.0, 1.0), "b": ["x", "y"]}, "objective": "f"}
    one, other = (optkit.Auto(**problem, constraints="g <= 1", checkpoint=path) for _ in range(2))
    points = one.ask(2, fixed={"a": 1.1}) + other.ask(2)
    other.tell(points[:3], [{"f": 0, "g": 0}, np.nan, {"f": 1, "g": 2}])
    assert one.tell(points[3], {"f": 2, "g": 1}).outputs_ == other.outputs_ == {"f": 2, "g": 1}
    assert one.pending_ == []


def test_overdue_points_are_dropped_from_the_file_too(path):
    opt = optkit.CMAES(bounds=[(-5, 5)] * 2, checkpoint=path, random_state=0)
    opt.ask(1)
    X = np.random.default_rng(0).random((30, 2))
    opt.tell(X, sphere(X))
    assert not len(optkit.CMAES(bounds=[(-5, 5)] * 2, checkpoint=path).pending_)


def test_no_evaluation_is_lost_when_the_file_is_set_late_or_deleted(path):
    opt = optkit.Auto(bounds=[(-5, 5)]).tell([[1], [2]], [0, 1])
    opt.set_params(checkpoint=path).tell([3], 4)
    path.unlink()
    opt.ask()
    assert optkit.read_checkpoint(path).fun.tolist() == [0, 1, 4]
    with pytest.raises(ValueError, match="holds another run"):
        optkit.Auto(bounds=[(-5, 5)]).tell([0], 1).set_params(checkpoint=path).ask()


def test_a_file_of_another_problem_is_refused_and_kept(path):
    optkit.Auto(space={"a": (0.0, 1.0)}, checkpoint=path).ask()
    before = path.read_bytes()
    with pytest.raises(ValueError, match="is of another problem"):
        optkit.Auto(space={"b": (0.0, 1.0)}, checkpoint=path).ask()
    assert path.read_bytes() == before
