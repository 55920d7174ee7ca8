"""The long study is `make coverage`. These check its scoring, and the band that four methods share."""

from dataclasses import replace

import numpy as np

from auctionest.inference.bands import margins
from benchmarks.builtin_designs.designs import STUDIES, target
from benchmarks.builtin_designs.scoring import score
from benchmarks.coverage.__main__ import designs, replicate


def test_a_uniform_band_covers_with_few_draws():
    rng, held = np.random.default_rng(0), []
    for _ in range(1500):
        error, *draws = rng.standard_normal((20, 30)) * np.linspace(1, 3, 30)
        held.append((np.abs(error) <= margins(np.zeros(30), np.array(draws), 0.95)[1]).all())
    assert 0.93 < np.mean(held) < 0.98


def test_scoring_sees_a_miss():
    study = next(study for study in STUDIES if study.method == "moment-eq")
    sample, truth = study.draw(2000, 0), target(study)
    result = study.run(sample.table, sample.config, {"level": 0.999})
    shifted = replace(truth, quantity=truth.quantity.assign(upper=0.6), curve=truth.curve.eval("value = value + 0.1"))
    for wanted, held in ((truth, 1), (shifted, 0)):
        scores = score(study, result, wanted)
        assert (scores["interval"], scores["band"]) == (held, held)


def test_a_sample_smaller_than_any_studied_warns():
    study = next(study for study in STUDIES if study.method == "moment-eq")
    for auctions, warns in ((40, True), (60, False)):
        sample = study.draw(auctions, 0)
        assert ("a little narrow" in " ".join(study.run(sample.table, sample.config, {"draws": 19}).warnings)) == warns


def test_the_study_scores_every_table_of_a_run_with_types():
    index = next(index for index, design in enumerate(designs("gpv")) if design.name.startswith("weak and strong"))
    held = {(statement, group): held for statement, group, _, held, *_ in replicate("gpv", index, 200, seed=0)}
    assert any(statement == "differences.csv" for statement, _ in held)
    assert np.mean(list(held.values())) > 0.8
