import numpy as np

from netrisk.execution.runner import Runner


def test_a_side_pass_neither_repeats_the_main_one_nor_moves_the_progress():
    drawn, told = [], []

    def task(span):
        drawn.append(span.start)
        return {"trials": np.array([span.trials])}

    runner = Runner(1, lambda done, total: told.append((done, total)))
    sums_of = runner.main("given", task, 10**6)
    sums_of(1024)
    runner.run("side", lambda span: {}, 512, 10**6)
    assert sums_of(1536)["trials"] == 1536
    assert drawn == [0, 512, 1024]
    assert told == [(512, 1024), (1024, 1024), (1536, 1536)]
