import io
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import fastsim as fs
import reference

X = reference.ar1(300_000, 0.9) + 30 * (np.arange(300_000) < 500)
OF_ONE_TRACE = ["trace", "running_mean", "correlogram", "batch_sizes", "histogram"]


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="svg")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


@pytest.mark.parametrize("name", OF_ONE_TRACE)
@pytest.mark.parametrize(
    "data", [X, [1.0, 2.0], [3.0] * 99, np.arange(500) % 2, 1e9 + X[:999] / 1e3], ids=range(5)
)
def test_each_plot_draws_a_bounded_number_of_points_on_the_given_axes(ax, name, data):
    assert getattr(fs.plot, name)(iter(data), ax=ax) is ax
    assert ax.get_xlabel()
    assert sum(len(line.get_xdata()) for line in ax.lines) < 5000


@pytest.mark.parametrize("name", [name for name in OF_ONE_TRACE if name != "correlogram"])
def test_times_that_repeat(ax, name):
    assert getattr(fs.plot, name)(X[:900], np.arange(900) // 3, ax=ax).has_data()


def test_the_trace_shows_the_cut_and_the_extremes(ax):
    fs.plot.trace(fs.analyze(X, warmup=777), ax=ax)
    assert line(ax, "cut").get_xdata()[0] == 777
    assert (ax.dataLim.ymin, ax.dataLim.ymax) == pytest.approx((X.min(), X.max()))


def test_the_running_mean(ax):
    x, y = line(fs.plot.running_mean(X, warmup=600, ax=ax), "running").get_data()
    assert y == pytest.approx(np.cumsum(X[600:])[x.astype(int) - 601] / (x - 600))


def test_the_correlogram(ax):
    d = X[600:] - X[600:].mean()
    expected = [d[: len(d) - k] @ d[k:] / (d @ d) for k in range(21)]
    assert fs.plot.correlogram(X, max_lag=20, warmup=600, ax=ax).lines[0].get_ydata() == pytest.approx(
        expected
    )


def test_standard_errors_against_batch_size(ax):
    x = X[1000:9192]
    sizes, errors = fs.plot.batch_sizes(x, warmup=0, ax=ax).lines[0].get_data()
    means = [x.reshape(-1, int(size)).mean(axis=1) for size in sizes]
    assert list(errors) == pytest.approx([m.std(ddof=1) / np.sqrt(len(m)) for m in means])


def test_the_histogram(ax):
    shares, edges, _ = fs.plot.histogram(X[:9000], warmup=600, quantiles=0.9, ax=ax).patches[0].get_data()
    assert shares * 8400 == pytest.approx(np.histogram(X[600:9000], edges)[0])
    assert line(ax, "p90").get_xdata()[0] == np.quantile(X[600:9000], 0.9, method="inverted_cdf")


def test_welchs_plot(ax):
    runs = X[:3000].reshape(10, 300)
    smooth = line(fs.plot.welch(runs, half_window=5, ax=ax), "smoothed").get_ydata()
    assert smooth[5:] == pytest.approx(np.convolve(runs.mean(axis=0), np.ones(11) / 11, "valid"))


def test_intervals_keep_names_as_text_and_open_ends(ax):
    designs = {"$\\bad{$": fs.mean_interval([1, 2, 3]), "_b": fs.quantile_interval([1, 2, 3], 0.9)}
    fs.plot.intervals(designs, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(designs)
    assert line(ax, "unreliable").get_xdata()[1] == ax.get_xlim()[1]


def test_a_plot_makes_its_own_axes():
    ranking = fs.compare_with_best({"a": [1, 2], "b": [3, 5]}, best="lowest", method="welch")
    assert fs.plot.intervals(ranking) is pyplot.gca()
    pyplot.close("all")


def test_what_cannot_be_drawn(monkeypatch):
    with pytest.raises(ValueError, match="the trace itself"):
        fs.plot.histogram(fs.analyze(X))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="plot extra"):
        fs.plot.trace(X)
